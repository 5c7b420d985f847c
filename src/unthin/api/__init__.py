"""The public functions. They turn plain arguments into the objects of the layers below."""
