import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr


@pytest.fixture(scope="session")
def scan():
    """`scan(hits)`: a variant every 20 kb, with p above 0.01 but at `{(chrom, pos): p}`."""

    def draw(hits=(), chroms=(1, 2, 3, 4), megabases=40):
        pos = np.arange(20_000, megabases * 10**6 + 1, 20_000)
        table = pl.DataFrame(
            {"chrom": np.repeat(chroms, len(pos)), "pos": np.tile(pos, len(chroms))}
        )
        p, hits = np.random.default_rng(0).uniform(0.01, 1, table.height), dict(hits)
        values = [hits.pop(place, null) for place, null in zip(table.rows(), p, strict=True)]
        assert not hits
        return table.with_columns(p=pl.Series(values))

    return draw


@pytest.fixture(scope="session")
def linked():
    """`linked(seed)`: two studies of 20,000 variants in LD, which share 30 of their signals.
    `overlap` is the correlation of their noise, and `ld` that of neighbours."""

    def draw(seed=0, overlap=0.0, ld=0.7):
        rng, n = np.random.default_rng(seed), 20_000
        noise = lfilter([np.sqrt(1 - ld**2)], [1, -ld], rng.standard_normal((2, n)))
        noise[1] = overlap * noise[0] + np.sqrt(1 - overlap**2) * noise[1]
        enhancer, effect = rng.random(n) < 0.05, np.zeros(n)
        effect[rng.choice(np.flatnonzero(enhancer), 30, replace=False)] = rng.normal(3.6, 1, 30)
        z = noise + np.convolve(effect, ld ** np.abs(np.arange(-10, 11)), "same")
        chrom, step = np.divmod(np.arange(n), n // 10)
        columns = {"chrom": chrom + 1, "pos": 25_000 * (step + 1), "p": 2 * ndtr(-np.abs(z[0]))}
        columns |= {"rsid": [f"rs{i}" for i in range(n)], "enhancer": enhancer * 1}
        return pl.DataFrame(columns | {"other_z": z[1], "effect": effect})

    return draw


@pytest.fixture(scope="session")
def simes():
    return lambda p: min(value * len(p) / rank for rank, value in enumerate(sorted(p), 1))
