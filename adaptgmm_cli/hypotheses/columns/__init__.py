"""What each column is, and what it is used for."""
