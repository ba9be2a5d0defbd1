"""From cells to a dated table: where the dates are, and which rows name the columns."""
