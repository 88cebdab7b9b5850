"""What `benchmarks.calibrate` simulates. Short tables with no signal are left to `all_null`."""

from dataclasses import dataclass, field
from typing import Any

from adaptgmm_cli.simulate.scenarios import SCENARIOS


@dataclass(frozen=True)
class Case:
    scenario: str
    options: dict[str, Any] = field(default_factory=dict)  # besides the scenario's own flags
    all_null: bool = False
    correlation: float | None = None
    least_gain: float = 0.0  # the power must be at least this many times BH's
    rows: int = 3000
    runs: int = 200
    alphas: tuple[float, ...] = (0.05, 0.1)
    quick: bool = False  # part of the subset that CI runs

    @property
    def name(self) -> str:
        parts = [self.scenario, *(f"{name}={value}" for name, value in self.options.items())]
        parts += [] if self.correlation is None else [f"correlation {self.correlation:g}"]
        parts += [] if self.rows == Case.rows else [f"{self.rows:,} rows"]
        return ", ".join(parts + ["all null"] * self.all_null)

    @property
    def arguments(self) -> dict[str, Any]:
        """For `adapt_gmm_frame`."""
        words = SCENARIOS[self.scenario].flags.split()
        named: dict[str, Any] = {words[i][2:]: words[i + 1] for i in range(0, len(words), 2)}
        named["covariates"] = named["covariates"].split(",")
        named |= {name: float(named[name]) for name in ("delta", "df") if name in named}
        return named | self.options


# Options that take correlated blocks for independent rows, to show what then goes wrong.
UNBLOCKED = {"blocks": None, "allow_leak": True, "dependence": "independent"}

_DISCRETE = ("fisher", "binomial", "permutation", "permutation-zeros", "floor")
_POINT_MASSES = ("heap-at-one", "half-at-one")
_ROUNDED = [name for name in SCENARIOS if name.endswith(("decimals", "digits"))]
REPAIRED = (*_DISCRETE, *_POINT_MASSES, *_ROUNDED)
_QUICK = ("binomial", "permutation-zeros", "half-at-one", "p-2-decimals")
# A long table is fitted on a sample, and its ties and rounding are easier to single out.
_ALSO_LONG = ("logistic", "binomial", "permutation-zeros", "p-2-decimals", "effects-2-decimals")
_CLASSIFIERS = ("logit", "elastic-net", "gam", "network", "reduced-rank", "forest", "boosting")

CASES = [
    Case("logistic", least_gain=1.2, quick=True),
    Case("logistic-one-sided", least_gain=1.2),
    Case("logistic-interval", least_gain=1.2, quick=True),
    Case("unequal-se", least_gain=1.2),
    Case("noise", least_gain=0.95, quick=True),
    Case("many-noise", least_gain=0.95),
    Case("wrong-model", least_gain=0.95),
    Case("few-signals", least_gain=0.95, quick=True),
    Case("sparse", least_gain=0.97),
    Case("t", least_gain=1.2),
    *(Case(name, least_gain=1.2, quick=name in _QUICK) for name in REPAIRED),
    *(Case("blocks", correlation=r, least_gain=1.2, quick=r == 0.9) for r in (0.5, 0.9, 1.0)),
    *(Case("blocks-noise", correlation=r, least_gain=0.95) for r in (0.5, 0.9, 1.0)),
    *(
        Case(name, all_null=all_null, least_gain=gain, rows=40_000, runs=50, alphas=(0.1,))
        for name in _ALSO_LONG
        for all_null, gain in ((False, 1.2), (True, 0.0))
    ),
    *(
        Case("logistic-p", options, least_gain=1.2, runs=50, alphas=(0.1,))
        for options in (*({"classifier": name} for name in _CLASSIFIERS), {"model": "glm"})
    ),
    *(
        Case("interaction", {"classifier": name}, least_gain=1.2, runs=30, alphas=(0.1,))
        for name in ("auto", "logit", "network", "boosting")
    ),
]
