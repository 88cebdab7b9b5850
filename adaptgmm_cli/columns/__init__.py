"""Settles what a table's columns hold, and which role each has. Start at `roles`.

This file imports nothing, so that the command line can read `choices` without loading polars.
"""
