"""The studies that `make calibrate-real` draws from the expression data, and how many of each."""

from itertools import combinations, pairwise, product

from .cohorts import COHORTS, CONTRASTS
from .studies import SHARES_WITH_EFFECT, Design

ADDED_SIZES = (3, 5, 10)  # samples in each group
REAL_SIZES = (3, 5, 8, 12)
# These contrasts have a small group, and at least four of its samples must be left as judges.
LARGEST_SIZES = {"invasion": 8, "in situ": 8, "infection": 8}
COUNT_COHORTS = ("yeast", "melanoma", "lymphoblasts", "dendritic", "hapmap")
_AMOUNTS = [f"u{amount}amol" for amount in (50000, 25000, 12500, 5000, 2500)]

ADDED = [
    Design("added", cohort, effects, size)
    for effects, cohort, size in product(SHARES_WITH_EFFECT, COHORTS, ADDED_SIZES)
]
REAL = [
    *(
        Design("real", cohort, name, size)
        for (name, (cohort, *_)), size in product(CONTRASTS.items(), REAL_SIZES)
        if size <= LARGEST_SIZES.get(name, size)
    ),
    Design("real", "dendritic", "infection", 5, twist="paired"),
]
PROGRAMS = [
    Design("added", cohort, effects, size, program)
    for program, effects, cohort, size in product(
        ("voom", "DESeq2"), ("random 10%", "transplanted 10%"), COUNT_COHORTS, ADDED_SIZES
    )
]
SPIKE_INS = [
    *(Design("spike-in", "ionstar", f"{high} v {low}") for low, high in combinations("abcde", 2)),
    *(
        Design("spike-in", "ups1_ramus", f"{high} v {low}", twist=twist)
        for high, low in pairwise(_AMOUNTS)
        for twist in ("", "all groups")
    ),
    Design("spike-in", "ups1_twofold", "A v B"),
]

# Each design's number of studies, which keeps the standard errors within their bounds.
_ADDED_STUDIES = {
    "no effects": 16,
    "random 2%": 32,
    "random 10%": 24,
    "random 40%": 8,
    "transplanted 10%": 16,
    "transplanted 30%": 8,
}
DESIGNS = {design: _ADDED_STUDIES[design.effects] for design in ADDED}
DESIGNS |= dict.fromkeys(REAL + PROGRAMS, 8) | dict.fromkeys(SPIKE_INS, 1)
QUICK_DESIGNS = {
    Design("added", "yeast", "no effects", 3): 8,
    Design("added", "yeast", "random 10%", 3): 8,
    Design("added", "leukaemia", "random 10%", 5): 8,
    Design("added", "leukaemia", "transplanted 10%", 10): 8,
    Design("real", "yeast", "snf2", 3): 8,
    Design("real", "leukaemia", "lineage", 12): 8,
} | dict.fromkeys(SPIKE_INS, 1)
