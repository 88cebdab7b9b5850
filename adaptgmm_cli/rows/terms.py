"""Tables with a row for each term of a regression: which term is tested."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..columns.cells import all_labels, as_label, fill_arrays, read_labels
from ..columns.findings import COUNT, Counted, Findings, RowStatus, Status
from ..columns.roles import Roles
from ..columns.wide import ask_for_contrast, contrasts_in
from ..engine.wording import listed, quoted
from ..errors import UsageError
from ..programs.program import first_matching
from ..tables.table import Table

# PLINK's and REGENIE's joint tests and interactions, and the halves of a joint test.
_OTHER_MODELS = re.compile(r".*_\d+DF|(ADD|DOM|REC|HET|HOM|DOMDEV)(x|-INT_).+|DOMDEV|HOM")
_INTERCEPTS = ("(Intercept)", "Intercept", "intercept", "const")
_MAX_COLUMNS = 50


@dataclass(frozen=True)
class _Terms:
    column: str
    kept: str | None = None
    dropped: tuple[str, ...] = ()  # if no single term is kept


def keep_term(
    table: Table, roles: Roles, term: str | None, status: RowStatus, findings: Findings
) -> str | None:
    """Leaves out the rows about age, sex and the like. Gives the term that is kept."""
    terms = table.decide("terms", partial(_choose_terms, table, roles, term))
    if terms is None:
        return None
    column, label = terms.column, as_label(table, terms.column)
    is_other = label.is_in(terms.dropped) if terms.kept is None else label.ne_missing(terms.kept)
    rows = fill_arrays(table, {column: is_other.fill_null(False)})[0][column]
    status.leave_out(rows, Status.OTHER_TERM)
    if terms.kept is None:
        text = f"Left out {COUNT} whose {column} is one of {listed(terms.dropped)}."
        findings.count(Counted("notes", "other terms", int(rows.sum()), text))
    else:
        note = f"Only rows whose {column} is {terms.kept} are tested; --term picks another."
        findings.notes.append(note)
    return terms.kept


def _choose_terms(table: Table, roles: Roles, term: str | None) -> _Terms | None:
    program, column = roles.program, term_column(table, roles)
    if term is not None:
        if column is None and len(contrasts_in(table)) > 1:
            raise ask_for_contrast(table)
        column = table.require(column or "TEST", "--term")
    if column is None:
        return None
    if term is None and roles.keys.by == column:
        return _without(column, [name for name in all_labels(table, column) if name in _INTERCEPTS])
    known = program.terms if program else ()
    if term is None and program and program.names_variants:
        return _without(column, _adjustments(table, column))
    if term is None and not (known or _is_regression(table, column)):
        return None
    present = all_labels(table, column)
    if term is None and len(present) <= 1:
        return None
    if term is None and not known and "ADD" not in present:
        return _without(column, [name for name in present if name in _INTERCEPTS])
    term = term or _default_term(table, column, present, known or ("ADD",))
    if term not in present:
        raise _ask(table, column, present)
    return _Terms(column, term)


def _without(column: str, dropped: list[str]) -> _Terms | None:
    return _Terms(column, dropped=tuple(dropped)) if dropped else None


def term_column(table: Table, roles: Roles) -> str | None:
    own = roles.program.term_column if roles.program else ()
    if named := first_matching(table, (*own, "TEST", "term")):
        return named
    texts = table.text_columns[:_MAX_COLUMNS]
    has_intercepts = (as_label(table, name).is_in(_INTERCEPTS[:2]).sum() > 1 for name in texts)
    first = table.frame.head(1000).select(
        flag.alias(str(i)) for i, flag in enumerate(has_intercepts)
    )
    return next((n for n, flag in zip(texts, first.collect(), strict=True) if flag.item()), None)


def _default_term(table: Table, column: str, present: list[str], known: tuple[str, ...]) -> str:
    usual = [name for name in known if name in present]
    if others := [name for name in present if _OTHER_MODELS.fullmatch(name)]:
        raise UsageError(
            f"{table.name} holds joint tests or interactions, so each variant has several tests: "
            f"{listed(usual + others)}. Choose one with --term. A name that ends in DF tests the "
            "terms jointly; beside an interaction, a main effect is that at a covariate of 0."
        )
    if not usual:
        raise _ask(table, column, present)
    return usual[0]


def _adjustments(table: Table, column: str) -> list[str]:
    """The labels that come back with variant after variant."""
    labels = read_labels(table, [column])[column]
    if len(labels.names) <= 1:
        return []
    counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(labels.names))
    repeated = counts > max(3, counts.max() / 2)  # a site may have three alternative alleles
    if repeated.all() and (labels.codes >= 0).all():
        raise _ask(table, column, labels.names.to_list())
    return labels.names.filter(repeated).to_list()


def _ask(table: Table, column: str, present: list[str]) -> UsageError:
    return UsageError(
        f"The column {quoted(column)} of {table.name} holds {listed(present)}. Choose the one "
        "that you study with --term."
    )


def _is_regression(table: Table, column: str) -> bool:
    """Whether an unrecognised table's terms are a regression's, as PLINK's are after `cut`."""
    if table.schema[column].is_nested():
        return False
    is_term = as_label(table, column).is_in(("ADD", *_INTERCEPTS))
    return table.frame.head(1000).select(is_term.any()).collect().item()
