"""The command `inspect`: `survey` finds what `show` prints."""
