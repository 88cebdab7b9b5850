"""The rows that the matrix of samples adds to a table's list."""
