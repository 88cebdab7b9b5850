"""What learning the weights costs where there is nothing to learn: --robust on independent rows."""

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli import adapt_gmm

from ..markdown import print_header, print_row
from .judging import ALPHA, OURS, Bounds

ROWS, EFFECT, MIN_GAIN = 5000, 4.2, 0.97
DESIGNS = [(3, False, 150), (3, True, 150), (10, False, 80), (10, True, 80), (300, False, 20)]


def _count(n_signals: int, is_informative: bool, seed: int) -> dict[str, tuple[int, int]]:
    rng = np.random.default_rng([n_signals, is_informative, seed])
    x, truth = rng.random(ROWS), np.zeros(ROWS, bool)
    odds = np.exp(4 * x * is_informative)
    truth[rng.choice(ROWS, n_signals, replace=False, p=odds / odds.sum())] = True
    p = 2 * ndtr(-np.abs(rng.standard_normal(ROWS) + EFFECT * truth))
    picks = {OURS: adapt_gmm(p, x, robust=True).rejected, "BH": false_discovery_control(p) <= ALPHA}
    return {method: (rows.sum(), (rows & truth).sum()) for method, rows in picks.items()}


def measure(bounds: Bounds) -> None:
    print_header(f"{ROWS:,} rows", "runs", "false share (s.e.)", "BH's", "true rows, times BH")
    for n_signals, is_informative, n_runs in DESIGNS:
        name = f"{n_signals} signals, {'informative' if is_informative else 'useless'}"
        runs = [_count(n_signals, is_informative, seed) for seed in range(n_runs)]
        ours, theirs = bounds.tally(f"--robust on rows, {name}", runs).values()
        gain = bounds.ratio(name, ours.true, theirs.true, MIN_GAIN)
        print_row([name, n_runs, bounds.false_share(name, ours), f"{theirs.fdr:.3f}", gain])
