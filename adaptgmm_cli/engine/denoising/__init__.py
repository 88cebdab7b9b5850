"""Takes the noise that rows share out of a table's statistic. Start reading at `removal`.

Nothing here is proved: docs/expression.md has the method and its simulations.
"""
