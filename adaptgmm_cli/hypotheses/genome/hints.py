"""What is known of some covariates beforehand: distances to a gene, and other studies' results."""

import re
from dataclasses import replace

import numpy as np

from ...engine.arrays import Floats
from ...engine.inputs import Covariate, Hypotheses
from ...producers.producer import matching
from ...tables.table import Table
from ..columns.names import Kind, kind_of
from ..columns.roles import Roles

HALF_WEIGHT_BASES = 25_000
_DISTANCES = ("tss_dist*", "dist*_tss", "start_distance")
_STUDY_WORD = re.compile(r"z|(neg|minus|m|n)?(log10)?p(v|vals?|values?)?", re.IGNORECASE)


def distance_prior(table: Table, roles: Roles, hypotheses: Hypotheses) -> Floats | None:
    """Log weights that fall with the distance to the gene, if that is among the covariates."""
    names = matching(table, (roles.producer.distance if roles.producer else ()) + _DISTANCES)
    for role, covariate in zip(roles.covariates, hypotheses.covariates, strict=True):
        if role.column in names and not role.annotated and not covariate.categorical:
            bases = np.minimum(np.abs(covariate.values), 1e9).astype(np.float32)
            return -np.log1p(np.nan_to_num(bases, nan=20 * HALF_WEIGHT_BASES) / HALF_WEIGHT_BASES)
    return None


def mark_studies(roles: Roles, hypotheses: Hypotheses, is_genetic: bool) -> Hypotheses:
    """Marks the annotations that the engine must check for shared samples."""
    covariates = (
        replace(covariate, from_study=True)
        if role.annotated
        and not covariate.categorical
        and (_is_named_so(role.column) or (is_genetic and _looks_like_p(covariate)))
        else covariate
        for role, covariate in zip(roles.covariates, hypotheses.covariates, strict=True)
    )
    return replace(hypotheses, covariates=tuple(covariates))


def _is_named_so(name: str) -> bool:
    words = re.split(r"[\W_]+", name)
    return kind_of(name) in (Kind.P, Kind.LOG_P) or any(map(_STUDY_WORD.fullmatch, words))


def _looks_like_p(covariate: Covariate) -> bool:
    """Whether the values, read as p, -log10 p or z, are about uniform above 0.2."""
    p = covariate.as_p(np.arange(0, len(covariate.values), 1 + len(covariate.values) // 100_000))
    counts = np.histogram(p[~np.isnan(p)], 8, (0.2, 1))[0]
    return bool(counts.min() > 0.7 * counts.max() > 0.02 * np.count_nonzero(~np.isnan(p)))
