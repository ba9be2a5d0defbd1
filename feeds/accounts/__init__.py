"""What a user says of an account: its positions, its weights, and money paid in or out."""
