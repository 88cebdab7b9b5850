"""The terms of --design, which may be columns or a formula as R has them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from ...errors import UsageError, quoted

Factors = tuple[str, ...]  # one column, or those that interact

_OPERATOR = re.compile(r"%in%|\*\*|[-+*:/^()]")
_RANDOM = re.compile(r"\+?\s*\(\s*1\s*\|([^()]+)\)")
_CALL = re.compile(r"([\w.]+)\s*\(\s*(`[^`]+`|[\w. ]+(?:\(.*?\))?)\s*(?:,.*)?\)", re.DOTALL)
# Whether each function makes a number of its column. Those that make a category may also order or
# code its levels, and `scale` may shift it; neither changes what the design spans.
_IS_NUMERIC = dict.fromkeys(("factor", "as.factor", "ordered", "relevel", "C"), False)
_IS_NUMERIC |= dict.fromkeys(("as.numeric", "scale", "center", "I"), True)


@dataclass
class DesignTerms:
    fixed: list[Factors] = field(default_factory=list)  # There is always an intercept besides.
    random: list[Factors] = field(default_factory=list)  # intercepts
    is_numeric: dict[str, bool] = field(default_factory=dict)  # for the columns that it says so of

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.fixed + self.random for name in term))


def parse_design(texts: Sequence[str], is_column: Callable[[str], bool]) -> DesignTerms:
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
            f"--design: {quoted(self.text)} is no column of the sample sheet, and no formula such "
            "as '~ batch + genotype * treatment'. Make a column for any other kind of term."
        )


def _crossed(terms: list[Factors], others: list[Factors]) -> list[Factors]:
    return [tuple(dict.fromkeys(one + other)) for one in terms for other in others]


def _in(terms: list[Factors], outer: list[Factors]) -> list[Factors]:
    """Each term within all the columns of the outer ones."""
    return _crossed([tuple(name for term in outer for name in term)], terms)
