"""The sample sheet's columns and the formula of --design, as the terms of a linear model."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations

import numpy as np
import polars as pl

from ..columns.cells import as_label, read_numbers
from ..engine.arrays import Floats, Ints
from ..engine.notices import Notice
from ..engine.wording import listed, quoted
from ..errors import DataError, UsageError
from ..tables.table import Table

Factors = tuple[str, ...]  # one column, or those that interact

_OPERATOR = re.compile(r"%in%|\*\*|[-+*:/^()]")
_RANDOM = re.compile(r"\+?\s*\(\s*1\s*\|([^()]+)\)")
_CALL = re.compile(r"([\w.]+)\s*\(\s*(`[^`]+`|[\w. ]+(?:\(.*?\))?)\s*(?:,.*)?\)", re.DOTALL)
# Whether each function makes a number of its column. Those that make a category may also order or
# code its levels, and `scale` may shift it; neither changes what the design spans.
_IS_NUMERIC = dict.fromkeys(("factor", "as.factor", "ordered", "relevel", "C"), False)
_IS_NUMERIC |= dict.fromkeys(("as.numeric", "scale", "center", "I"), True)

MAX_PARENTHESES = 100  # in a formula
MAX_TERMS = 2000  # that an interaction may expand to

_FEW_LEVELS = 12  # Repeated whole numbers with no more values are taken for codes.
_NUMBER = r"^[-+]?[0-9.,]+([eE][-+]?[0-9]+)?$"


@dataclass
class DesignTerms:
    fixed: list[Factors] = field(default_factory=list)  # There is always an intercept besides.
    random: list[Factors] = field(default_factory=list)  # intercepts
    is_numeric: dict[str, bool] = field(default_factory=dict)  # for the columns that it says so of

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.fixed + self.random for name in term))


def parse_design(texts: Sequence[str], is_column: Callable[[str], bool]) -> DesignTerms:
    if sum(text.count("(") for text in texts) > MAX_PARENTHESES:
        raise UsageError(
            f"--design has more than the limit of {MAX_PARENTHESES} pairs of parentheses. List "
            "the model's columns instead."
        )
    design = DesignTerms()
    for text in _rejoined(texts):
        if is_column(text):
            design.fixed.append((text,))
            continue
        design.random += [(name.strip(" `"),) for name in _RANDOM.findall(text)]
        rest = list(_tokens(_RANDOM.sub("", text.rpartition("~")[2])))[::-1]
        design.fixed += _Parser(rest, text, design.is_numeric, is_column).whole()
    distinct = dict[frozenset[str], Factors]()
    for term in filter(None, design.fixed):
        distinct.setdefault(frozenset(term), term)
    if not distinct:
        raise UsageError("--design has no column. Name those that the test compared.")
    design.fixed = sorted(distinct.values(), key=len)
    return design


def _rejoined(texts: Sequence[str]) -> Iterator[str]:
    """The flag's list is split at commas, also at those within a call."""
    text = ""
    for piece in texts:
        text += ", " * bool(text) + piece
        if text.count("(") <= text.count(")"):
            yield text
            text = ""
    yield from [text] * bool(text)


def _tokens(text: str) -> Iterator[str]:
    """Operators, names, and whole calls."""
    name, depth = "", 0
    for piece in re.findall(rf"`[^`]+`|{_OPERATOR.pattern}|.", text, re.DOTALL):
        if depth or not _OPERATOR.fullmatch(piece) or (piece == "(" and name.strip()):
            name += piece
            depth += (piece == "(") - (piece == ")")
        else:
            yield from filter(None, (name.strip(), piece))
            name = ""
    yield from filter(None, [name.strip()])


@dataclass
class _Parser:
    """Each method reads the operators of one rank, from the loosest to the tightest."""

    rest: list[str]  # the tokens that are still to be read, the next one last
    text: str
    is_numeric: dict[str, bool]
    is_column: Callable[[str], bool]

    def whole(self) -> list[Factors]:
        terms = self._sum()
        if self.rest:
            raise self._unreadable()
        return terms

    def _sum(self) -> list[Factors]:
        terms = list[Factors]()
        while self.rest and self.rest[-1] != ")":
            if self._take("-"):
                removed = [set(term) for term in self._product()]
                terms = [term for term in terms if set(term) not in removed]
            elif not self._take("+"):
                terms += self._product()
        return terms

    def _product(self) -> list[Factors]:
        """a * b is a + b + a:b, and (a + b) / c is a + b + a:b:c."""
        terms = self._nested()
        while operator := self._take("*", "/"):
            others = self._nested()
            terms += others + _crossed(terms, others) if operator == "*" else _in(others, terms)
        return terms

    def _nested(self) -> list[Factors]:
        terms = self._interaction()
        while self._take("%in%"):
            terms = _in(terms, self._interaction())
        return terms

    def _interaction(self) -> list[Factors]:
        terms = self._power()
        while self._take(":"):
            terms = _crossed(terms, self._power())
        return terms

    def _power(self) -> list[Factors]:
        terms = base = self._factor()
        if self._take("^", "**"):
            if not (self.rest and (order := self.rest.pop()).isdecimal()):
                raise self._unreadable()
            for _ in range(min(int(order), len(base)) - 1):
                terms = list(dict.fromkeys(terms + _crossed(terms, base)))
        return terms

    def _factor(self) -> list[Factors]:
        if self._take("("):
            terms = self._sum()
            if not self._take(")"):
                raise self._unreadable()
            return terms
        if not self.rest or _OPERATOR.fullmatch(token := self.rest.pop()):
            raise self._unreadable()
        return [() if token in ("0", "1") else (self._column(token, token),)]

    def _column(self, token: str, term: str) -> str:
        if "(" not in token or token.startswith("`") or self.is_column(token):
            return token.strip(" `")
        if not (call := _CALL.fullmatch(token)) or call[1] not in _IS_NUMERIC:
            raise UsageError(
                f"--design cannot work out the term {quoted(term)}. Add its values to the sample "
                "sheet, as one column or several, and name those."
            )
        name = self._column(call[2], term)
        self.is_numeric[name] = _IS_NUMERIC[call[1]]
        return name

    def _take(self, *operators: str) -> str | None:
        return self.rest.pop() if self.rest and self.rest[-1] in operators else None

    def _unreadable(self) -> UsageError:
        return UsageError(
            f"--design: {quoted(self.text)} is not a column of the sample sheet, nor a formula "
            "such as '~ batch + genotype * treatment'. Make a column for any other kind of term."
        )


def _crossed(terms: list[Factors], others: list[Factors]) -> list[Factors]:
    if len(terms) * len(others) > MAX_TERMS:
        raise UsageError(
            f"--design expands to more than the limit of {MAX_TERMS:,} terms. Give only the "
            "interactions that the test had."
        )
    return [tuple(dict.fromkeys(one + other)) for one in terms for other in others]


def _in(terms: list[Factors], outer: list[Factors]) -> list[Factors]:
    """Each term within all the columns of the outer ones."""
    return _crossed([tuple(name for term in outer for name in term)], terms)


@dataclass(frozen=True)
class Variable:
    """One column, with a value for each sample."""

    labels: pl.Series
    numbers: Floats | None  # if all are numbers
    is_numeric: bool  # as it is being read
    is_stated: bool = False  # The formula says whether it is a number.

    def take(self, samples: Ints) -> "Variable":
        numbers = None if self.numbers is None else self.numbers[samples]
        return replace(self, labels=self.labels.gather(samples), numbers=numbers)

    def coded(self, has_all_levels: bool = False) -> Floats:
        """Shape (samples, k)."""
        if self.is_numeric and self.numbers is not None:
            scaled = self.numbers / (np.abs(self.numbers).max() or 1)
            return (scaled if has_all_levels else (scaled - scaled.mean()) / (scaled.std() or 1))[
                :, None
            ]
        levels = self.labels.unique(maintain_order=True).to_numpy()[int(not has_all_levels) :]
        return (self.labels.to_numpy()[:, None] == levels).astype(np.float64)

    @property
    def other_reading(self) -> "Variable | None":
        """Small whole numbers may have been fitted as a number, or as categories."""
        most = max(len(self.labels) // 3, 4)  # with more, they are pairs or measurements
        if self.is_stated or self.numbers is None or not 2 < self.labels.n_unique() <= most:
            return None
        return replace(self, is_numeric=not self.is_numeric)

    @property
    def in_one_case(self) -> "Variable":
        """Each label as it is most often spelled."""
        usual = pl.col("label").mode().sort().last().over(pl.col("label").str.to_lowercase())
        return replace(self, labels=self.labels.to_frame("label").select(usual).to_series())


@dataclass(frozen=True)
class Sheet:
    samples: pl.Series
    variables: dict[str, Variable]
    terms: list[Factors]
    random: list[Factors]  # intercepts, which a reading may take as fixed

    def take(self, samples: Ints) -> "Sheet":
        variables = {name: variable.take(samples) for name, variable in self.variables.items()}
        return replace(self, samples=self.samples.gather(samples), variables=variables)

    @property
    def in_design(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term))

    @property
    def design(self) -> dict[str, Floats]:
        return {":".join(term): self._coded(term) for term in self.terms}

    def readings(self) -> Iterator["Sheet"]:
        """The ways in which the test may have read this sheet, the likeliest first."""
        merged = {name: self.variables[name].in_one_case for name in self.in_design}
        merged = {n: v for n, v in merged.items() if 1 < v.labels.n_unique() < self._n_levels(n)}
        first = replace(self, variables=self.variables | merged)
        yield first
        others = {n: v for n in self.in_design if (v := first.variables[n].other_reading)}
        for size in range(1, min(len(others), 3) + 1):
            for names in combinations(others, size):
                yield replace(first, variables=first.variables | {n: others[n] for n in names})
        if self.random:
            yield replace(first, terms=self.terms + self.random, random=[])
        if merged:
            yield self

    def check_levels(self, name: str) -> Iterator[Notice]:
        """`name` is the sheet's."""
        for column in (c for c in self.in_design if not self.variables[c].is_numeric):
            is_alone = (labels := self.variables[column].labels).is_unique()
            if is_alone.any():
                message = (
                    f"In {name}, {quoted(column)} is {listed(labels.filter(is_alone), 3)} in only "
                    f"one sample each ({listed(self.samples.filter(is_alone), 3)}), which thus "
                    "gives no information on the variance. Correct it if it is a typo."
                )
                yield Notice("lone_level", message)

    def _n_levels(self, name: str) -> int:
        return self.variables[name].labels.n_unique()

    def _coded(self, term: Factors) -> Floats:
        """As in R, a factor keeps all its levels where the design lacks the term without it."""
        present = [set(other) for other in self.terms]
        parts = (
            self.variables[n].coded(len(term) > 1 and set(term) - {n} not in present) for n in term
        )
        return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), -1), parts)


def read_design(table: Table, texts: tuple[str, ...]) -> DesignTerms:
    """In the sheet's own spelling."""
    design = parse_design(texts, lambda name: table.find(name) is not None)
    spelled = {name: table.require(name, "--design") for name in design.columns}
    fixed, random = (
        [tuple(spelled[n] for n in t) for t in ts] for ts in (design.fixed, design.random)
    )
    return DesignTerms(
        fixed, random, {spelled[n]: v for n, v in design.is_numeric.items() if n in spelled}
    )


def read_sheet(table: Table, key: str, design: DesignTerms, kept: Collection[str]) -> Sheet:
    """`key` names the samples, and those that are `kept` are read. A sample may have several rows,
    as it has one for each lane."""
    needed, names = design.columns, read_cells(table, key)
    if key in needed:
        raise UsageError(f"--design: {quoted(key)} names the samples. Give their groups.")
    is_kept = names.is_in(list(kept)).fill_null(False)
    rows, variables = (is_kept & names.is_first_distinct()).arg_true().to_numpy(), {}
    for name in (n for n in table.columns if n != key and not table.schema[n].is_nested()):
        labels = read_cells(table, name)
        is_first = pl.DataFrame({"a": names, "b": labels}).select(
            pl.struct("a", "b").is_first_distinct()
        )
        differs = (is_kept & is_first.to_series() & ~names.is_first_distinct()).arg_true()
        if name in needed:
            _check_cells(table, name, labels, names, is_kept, differs)
        if not (labels.filter(is_kept).has_nulls() or len(differs)):
            variables[name] = _variable(table, name, labels, rows)
    for name, is_numeric in design.is_numeric.items():
        if is_numeric and variables[name].numbers is None:
            raise DataError(
                f"--design takes {quoted(name)} as a number, but it is not one in {table.name}. "
                "Write its values there as numbers."
            )
        variables[name] = replace(variables[name], is_numeric=is_numeric, is_stated=True)
    return Sheet(names.gather(rows), variables, design.fixed, design.random)


def read_cells(table: Table, name: str) -> pl.Series:
    return table.frame.select(as_label(table, name)).collect().to_series()


def _check_cells(
    table: Table,
    name: str,
    labels: pl.Series,
    names: pl.Series,
    is_kept: pl.Series,
    differs: pl.Series,
) -> None:
    """For a column of the design. `differs` has the rows that contradict a sample's first."""
    if len(empty := (is_kept & labels.is_null()).arg_true()):
        raise DataError(
            f"{table.locate(empty[0])} has no value for {quoted(name)}. Fill it in, or remove "
            "the sample if the test did not use it."
        )
    if len(differs):
        raise DataError(
            f"{table.locate(differs[0])}: the sample {quoted(names[differs[0]])} is listed "
            f"twice, with two values of {quoted(name)}. Correct one."
        )
    if labels.filter(is_kept).n_unique() < 2:
        raise DataError(
            f"{quoted(name)} is the same for every sample in {table.name}, so the test cannot "
            "have used it. Check --design."
        )
    is_word = is_kept & ~labels.str.contains(_NUMBER).fill_null(True)
    if is_word.sum() == 1 and len(labels.filter(is_kept)) > 4:
        raise DataError(
            f"{table.locate(is_word.arg_true()[0])}: {quoted(labels.filter(is_word)[0])} is "
            f"the one value of {quoted(name)} that is not a number. Correct it."
        )


def _variable(table: Table, name: str, labels: pl.Series, rows: Ints) -> Variable:
    if table.schema[name] == pl.String or table.schema[name].is_numeric():
        numbers = read_numbers(table, [name])
        values = numbers.values[name][rows]
        if name not in numbers.first_text and np.isfinite(values).all():
            return Variable(labels.gather(rows), values, not _are_codes(values))
    return Variable(labels.gather(rows), None, False)


def _are_codes(values: Floats) -> bool:
    """Numbered batches and pairs are likely to be."""
    counts = np.unique(values, return_counts=True)[1]
    repeat = (values == np.round(values)).all() and counts[counts > 1].sum() >= 0.8 * len(values)
    are_even = np.bincount(counts).max() >= 0.75 * len(counts)
    return bool(repeat and (len(counts) <= _FEW_LEVELS or are_even))
