"""The ways from prepared p-values to verdicts. `procedure.run` chooses among them."""
