"""What the contents of a file mean: data, a response, an efficiency map or classes."""
