"""From a dated table to named series: its shape, which column is the price, and returns."""
