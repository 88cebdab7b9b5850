"""The programs whose tables are recognised."""
