"""The risk measures, one to a file."""
