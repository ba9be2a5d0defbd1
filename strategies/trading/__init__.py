"""From prices to windows, and from weights to orders: the same on every venue."""
