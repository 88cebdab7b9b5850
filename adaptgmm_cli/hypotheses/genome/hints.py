"""What is known of some covariates beforehand: distances to a gene, and other tests' results."""

import re
from dataclasses import replace

import numpy as np

from ...engine.covariates import Covariate
from ...producers.producer import matching
from ...tables.table import Table
from ..columns.covariate_roles import CovariateRole
from ..columns.names import Kind, hint_of, kind_of, words_of
from ..columns.roles import Roles

_DISTANCES = ("tss_dist*", "dist*_tss", "start_distance")
_STUDY_WORD = re.compile(r"z|(neg|minus|m|n)?(log10)?p(v|vals?|values?)?", re.IGNORECASE)


def mark_covariates(
    table: Table, roles: Roles, covariates: dict[CovariateRole, Covariate], is_genetic: bool
) -> dict[CovariateRole, Covariate]:
    distances = matching(table, (roles.producer.distance if roles.producer else ()) + _DISTANCES)

    def marked(role: CovariateRole, covariate: Covariate) -> Covariate:
        if covariate.categorical:
            return covariate
        if role.column in distances:
            return replace(covariate, is_distance=True, is_vetted=True)
        if role.annotated:
            from_study = _is_named_so(role.column) or (is_genetic and _looks_like_p(covariate))
        else:
            from_study = is_genetic and not role.picked and _is_named_so(role.column)
        return replace(
            covariate,
            from_study=from_study,
            is_vetted=role.picked,
            is_statistic=_is_named_as_statistic(role.column),
        )

    return {role: marked(role, covariate) for role, covariate in covariates.items()}


def _is_named_so(name: str) -> bool:
    words = re.split(r"[\W_]+", name)
    return kind_of(name) in (Kind.P, Kind.LOG_P) or any(map(_STUDY_WORD.fullmatch, words))


def _is_named_as_statistic(name: str) -> bool:
    return hint_of(name) in (Kind.T, Kind.STATISTIC, Kind.EFFECT) or "t" in words_of(name)


def _looks_like_p(covariate: Covariate) -> bool:
    """Whether the values, read as p or -log10 p, are about uniform above 0.2. Only a name marks
    z-scores, since any standardised score would look like them."""
    rows = np.arange(0, len(covariate.values), 1 + len(covariate.values) // 100_000)
    if (covariate.values[rows] < 0).any():
        return False
    p = covariate.as_p(rows)
    counts = np.histogram(p[~np.isnan(p)], 8, (0.2, 1))[0]
    return bool(counts.min() > 0.7 * counts.max() > 0.02 * np.count_nonzero(~np.isnan(p)))
