"""The front door: a function and a result for each command, in a file of the command's name."""
