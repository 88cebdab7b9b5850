"""Tables with known truth."""
