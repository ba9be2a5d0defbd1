"""Whether a difference in results is more than luck."""
