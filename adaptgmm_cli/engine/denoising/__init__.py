"""Adds to a list the rows that stand out once shared noise is removed. Start at `additions`.

Nothing here is proved: docs/expression.md has the method and its simulations.
"""
