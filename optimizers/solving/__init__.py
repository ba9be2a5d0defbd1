"""The algorithms that solve the one problem, and check their answers."""
