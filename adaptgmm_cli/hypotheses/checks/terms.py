"""Files with a row for each term of a regression, of which only one tests the row's subject."""

import re

import numpy as np

from ...errors import UsageError, listed, quoted
from ...producers.producer import first_matching
from ...tables.table import Table
from ..cells.labels import Labels, as_label, read_labels
from ..columns.roles import Roles
from ..findings import COUNT, Counted, Findings
from ..status import RowStatus, Status

# PLINK's and REGENIE's joint tests and interactions, and the halves of a joint test.
_OTHER_MODELS = re.compile(r".*_\d+DF|(ADD|DOM|REC|HET|HOM|DOMDEV)(x|-INT_).+|DOMDEV|HOM")
_INTERCEPTS = ("(Intercept)", "Intercept", "intercept", "const")
_OTHER_TERMS = "other terms"


def keep_term(
    table: Table, roles: Roles, term: str | None, status: RowStatus, findings: Findings
) -> str | None:
    """Leaves out the rows about age, sex and the like. Gives the term that is kept."""
    producer = roles.producer
    column = term_column(table, roles)
    if term is not None:
        column = table.require(column or "TEST", "--term")
    if column is None or (term is None and roles.by == column):
        return None
    known = producer.terms if producer else ()
    names_variants = producer is not None and producer.names_variants
    if term is None and not (known or names_variants or _is_regression(table, column)):
        return None
    labels = read_labels(table, [column])[column]
    if term is None and len(labels.names) <= 1:
        return None
    if term is None and names_variants:
        _leave_out(table, _adjustments(table, column, labels), column, labels, status, findings)
        return None
    present = labels.names.to_list()
    if term is None and not known and "ADD" not in present:
        is_intercept = labels.names.is_in(_INTERCEPTS).to_numpy()
        _leave_out(table, is_intercept, column, labels, status, findings)
        return None
    term = term or _default_term(table, column, present, known or ("ADD",))
    if term not in present:
        raise _ask(table, column, present)
    status.leave_out(labels.codes != present.index(term), Status.OTHER_TERM)
    findings.notes.append(f"Only rows whose {column} is {term} are tested; --term picks another.")
    return term


def keep_term_as_decided(table: Table, roles: Roles, status: RowStatus, findings: Findings) -> None:
    """For a partition, which may lack the terms that `keep_term` saw in a sample."""
    others: list[str] = table.decide(_OTHER_TERMS, list)
    if (roles.term is None and not others) or not (column := term_column(table, roles)):
        return
    labels = read_labels(table, [column])[column]
    if roles.term is None:
        _leave_out(table, labels.names.is_in(others).to_numpy(), column, labels, status, findings)
    else:
        is_other = np.append((labels.names != roles.term).to_numpy(), True)
        status.leave_out(is_other[labels.codes], Status.OTHER_TERM)


def term_column(table: Table, roles: Roles) -> str | None:
    own = roles.producer.term_column if roles.producer else ()
    return first_matching(table, (*own, "TEST", "term"))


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


def _adjustments(table: Table, column: str, labels: Labels) -> np.ndarray:
    """For each label, whether it comes back with variant after variant."""
    counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(labels.names))
    repeated = counts > max(3, counts.max() / 2)  # a site may have three alternative alleles
    if repeated.all() and (labels.codes >= 0).all():
        raise _ask(table, column, labels.names.to_list())
    return repeated


def _leave_out(
    table: Table,
    unwanted: np.ndarray,
    column: str,
    labels: Labels,
    status: RowStatus,
    findings: Findings,
) -> None:
    rows = np.append(unwanted, False)[labels.codes]
    if rows.any():
        status.leave_out(rows, Status.OTHER_TERM)
        names = table.decide(_OTHER_TERMS, labels.names.filter(unwanted).to_list)
        text = f"Left out {COUNT} whose {column} is one of {listed(names)}."
        findings.count(Counted("notes", _OTHER_TERMS, int(rows.sum()), text))


def _ask(table: Table, column: str, present: list[str]) -> UsageError:
    return UsageError(
        f"The column {quoted(column)} of {table.name} holds {listed(present)}. Choose the one "
        "that you study with --term."
    )


def _is_regression(table: Table, column: str) -> bool:
    """Whether an unrecognised table's terms are a regression's, as PLINK's are after `cut`."""
    if table.schema[column].is_nested():
        return False
    is_telling = as_label(table, column).is_in(("ADD", *_INTERCEPTS))
    return table.frame.head(1000).select(is_telling.any()).collect().item()
