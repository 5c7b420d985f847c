"""From the bytes of each file format to a `Binned` or a `Table`, and back."""
