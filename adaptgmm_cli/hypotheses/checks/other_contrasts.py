"""Another contrast's effects among the covariates, where the engine gets no signs to see it by."""

from dataclasses import replace

import numpy as np

from ...engine.diagnostics.shared_samples import check_statistics
from ...engine.inputs import Hypotheses
from ...engine.pvalues.printed import printed_p
from ..columns.roles import Roles
from ..directions import read_directions
from ..findings import Findings
from ..reading import Reading

_MOST_ROWS = 200_000


def check_other_contrasts(reading: Reading, roles: Roles, h: Hypotheses) -> Hypotheses:
    """The covariates that were judged here are no longer marked for the engine to judge."""
    named = tuple(covariate for covariate in h.covariates if covariate.is_statistic)
    if not named or h.z is not None or h.sign is not None:
        return h
    columns = [role.column for role in roles.covariates]
    if (signs := read_directions(reading.table, roles, h, Findings(), columns)) is None:
        return h
    rows = np.flatnonzero(reading.status.tested)
    some = replace(h, sign=signs, covariates=named).take(rows[:: 1 + len(rows) // _MOST_ROWS])
    reading.findings.warnings += check_statistics(some, np.arange(len(some)), printed_p(some), ())
    return replace(h, covariates=tuple(replace(c, is_statistic=False) for c in h.covariates))
