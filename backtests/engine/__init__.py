"""Models through Backtrader on a panel (one clock feed, the books in arrays), on many cores."""
