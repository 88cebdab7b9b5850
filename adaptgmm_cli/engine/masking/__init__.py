"""The mask, the view that it leaves a model, and the keeper of what it hides."""
