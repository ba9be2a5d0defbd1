"""Where orders fill: on a feed for each asset with real orders, or on one panel of arrays."""
