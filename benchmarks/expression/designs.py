"""What `make calibrate-real` draws from the expression data."""

from itertools import combinations, pairwise

from .cohorts import COHORTS, CONTRASTS
from .studies import SHARES, Design

# Each contrast is tried at the sizes that find something and leave samples enough to judge it.
_SIZES = {
    "snf2": (3, 5, 10),
    "BCR/ABL": (10, 20),
    "lineage": (3, 5, 10),
    "stage": (10, 20),
    "treatment": (20,),
    "sex": (10,),
    "invasion": (3, 5),
    "in situ": (3, 5),
    "tumour": (3, 5, 10),
    "infection": (3, 5),
}
_AMOUNTS = [f"u{amount}amol" for amount in (50000, 25000, 12500, 5000, 2500)]

ADDED = [
    Design("added", cohort, effects, size)
    for cohort in COHORTS
    for size in (3, 5, 10)
    for effects in SHARES
]
REAL = [
    *(Design("real", CONTRASTS[name][0], name, size) for name in _SIZES for size in _SIZES[name]),
    Design("real", "dendritic", "infection", 5, twist="paired"),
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
PROGRAMS = [
    Design("added", "dendritic", "transplanted 10%", 5, program) for program in ("DESeq2", "voom")
]
DESIGNS = [*ADDED, *REAL, *SPIKE_INS, *PROGRAMS]
QUICK_DESIGNS = [
    Design("added", "yeast", "none", 3),
    Design("added", "yeast", "random 10%", 3),
    Design("added", "leukaemia", "random 10%", 5),
    Design("added", "leukaemia", "transplanted 30%", 10),
    Design("real", "yeast", "snf2", 3),
    Design("real", "leukaemia", "lineage", 10),
    *SPIKE_INS,
]
