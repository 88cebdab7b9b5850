"""Reads what --related and --borrow need. `engine.related` has their statistics."""
