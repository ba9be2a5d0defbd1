"""From named series to one checked table."""
