"""quantstats' statistics of one wealth curve, as a page."""
