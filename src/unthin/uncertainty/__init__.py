"""The errors of an estimate. Nothing here knows a correction by name."""
