"""Reads the rows into arrays, and leaves out those that cannot be tested. Start at
`interpretation`."""
