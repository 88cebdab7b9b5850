"""The test of a table that is never in memory at once. Start reading at `backend.run`.

Models learn from samples, partitions are only counted, and each row's verdict then follows from a
small rule. Every random draw goes by the row's number in the table, and partial results are added
in the table's order, so it does not matter where or how often a partition is worked on.
"""
