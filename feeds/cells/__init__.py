"""From the text of cells to dates, numbers and known words."""
