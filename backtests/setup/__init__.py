"""What a run is asked to do: its data, dates, models and settings."""
