"""The matrix that a table was made from, and its sample sheet. Start reading at `attaching`."""
