"""The scenarios' names and flags, which the command line reads without any numeric library."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scenario:
    about: str
    flags: str  # for `adaptgmm test`


_P = "--p p --covariates x"
_Z = "--z z --covariates x"
_EFFECT = "--effect effect --se se --covariates x"
_MANY = ",".join(f"x{j}" for j in range(1, 21))

SCENARIOS = {
    "logistic": Scenario("the paper's simulation, point null", _Z),
    "logistic-one-sided": Scenario("the same, theta <= 0", f"{_Z} --null one-sided"),
    "logistic-interval": Scenario("the same, |theta| <= 1", f"{_Z} --null interval --delta 1"),
    "logistic-p": Scenario("the same, given as one-sided p-values", _P),
    "unequal-se": Scenario(
        "effects on both sides, unequal standard errors, |theta| <= 1",
        f"{_EFFECT} --null interval --delta 1",
    ),
    "noise": Scenario("a covariate of pure noise", _P),
    "many-noise": Scenario("20 covariates of pure noise", f"--p p --covariates {_MANY}"),
    "wrong-model": Scenario("signal in narrow stripes of x, with heavy-tailed effects", _Z),
    "interaction": Scenario("signal where x1 is close to x2", "--p p --covariates x1,x2"),
    "few-signals": Scenario("3 overwhelming signals", _P),
    "sparse": Scenario("1 row in 100 is a signal; the covariate is noise", _P),
    "fisher": Scenario("Fisher's exact test on 2 groups of 12", _P),
    "binomial": Scenario("exact binomial tests on small counts", "--p p --covariates x,total"),
    "permutation": Scenario("p = (k + 1) / 201 from 200 permutations", _P),
    "permutation-zeros": Scenario("p = k / 500, which can be 0", _P),
    "floor": Scenario("p is never below 1/1001", _P),
    "heap-at-one": Scenario("a fifth of the rows have p = 1", _P),
    "half-at-one": Scenario("every p above 0.5 is reported as 1", _P),
    "p-2-decimals": Scenario("p printed with 2 decimals", _P),
    "p-3-decimals": Scenario("p printed with 3 decimals", _P),
    "p-2-digits": Scenario("p printed with 2 significant digits", _P),
    "z-2-decimals": Scenario("z printed with 2 decimals", _Z),
    "z-3-decimals": Scenario("z printed with 3 decimals", _Z),
    "z-2-digits": Scenario("z printed with 2 significant digits", _Z),
    "effects-2-decimals": Scenario("effects and standard errors with 2 decimals", _EFFECT),
    "effects-3-decimals": Scenario("effects and standard errors with 3 decimals", _EFFECT),
    "effects-2-digits": Scenario("effects and standard errors with 2 digits", _EFFECT),
    "t": Scenario("t statistics with 4 degrees of freedom", f"{_EFFECT} --df 4"),
    "blocks": Scenario("blocks of 20 correlated rows that share x", f"{_P} --blocks block"),
    "blocks-noise": Scenario("the same, and x is noise", f"{_P} --blocks block"),
    "filtered": Scenario("only rows with p < 0.25; refused", _P),
    "leak": Scenario("a covariate made from z; refused", "--p p --covariates x,strength"),
}
