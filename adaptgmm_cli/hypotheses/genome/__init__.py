"""Where rows lie, and which belong together. Start reading at `placing.plan_placing`."""
