"""Adds to a list the rows that stand out once shared noise is removed. Start at `removal`.

Nothing here is proved: docs/method.md has the method, and docs/validation.md its simulations.
"""
