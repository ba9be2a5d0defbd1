"""quantstats' tables and plots of one wealth curve."""
