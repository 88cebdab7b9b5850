"""Where rows lie, and which belong together. Start reading at `placing.place_rows`."""
