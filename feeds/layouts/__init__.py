"""From cells to named series: headers, vendors' words, and which column is the price."""
