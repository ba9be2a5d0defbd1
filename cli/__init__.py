"""Part of meanrisk."""
