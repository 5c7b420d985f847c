"""The chain of steps from reduced events to cumulants with errors and a verdict."""
