"""Learns weights from covariates, for `procedures.crossweight`. Start reading at `enrichment`."""
