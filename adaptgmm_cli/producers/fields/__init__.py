"""One module for each field of study. To add a program, add an entry to its field."""
