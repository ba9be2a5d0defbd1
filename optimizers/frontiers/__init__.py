"""The least risk at each return, for any optimizer."""
