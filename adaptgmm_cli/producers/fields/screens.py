"""CRISPR screens."""

from ..producer import Producer

PRODUCERS = (
    Producer(
        "MAGeCK RRA",
        header=("num", "neg|score", "pos|score"),
        p=("*|p-value",),
        covariates=("num",),
        leaks=("neg|*", "pos|*"),
    ),
    Producer(
        "MAGeCK MLE",
        header=("Gene", "sgRNA", "*|beta"),
        p=("*|p-value",),
        covariates=("sgRNA",),
        leaks=("*|*",),
    ),
    Producer(
        "MAGeCK guides",
        header=("sgrna", "control_mean", "treat_mean"),
        p=("p.twosided",),
        effect=("LFC",),
        # The control mean is one side of the difference that is tested.
        leaks=("p.*", "score", "high_in_treatment", "control_*", "treat*", "adj_var"),
    ),
)
