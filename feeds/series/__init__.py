"""From named series to one checked table: adjusted, compounded and aligned."""
