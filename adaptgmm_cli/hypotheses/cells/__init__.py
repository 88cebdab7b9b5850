"""Cells of text to numbers and labels."""
