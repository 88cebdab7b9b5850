"""Files that mix several kinds of row: the terms of a regression, contrasts, or genes."""

from ...engine.notices import Notice
from ...errors import UsageError, listed, quoted
from ...producers.producer import first_matching
from ...tables.table import Table
from ..cells.labels import as_label, read_labels
from ..columns.roles import Roles, flag_with
from ..findings import Findings
from ..status import RowStatus, Status


def keep_term(
    table: Table, roles: Roles, term: str | None, status: RowStatus, findings: Findings
) -> str | None:
    """Leaves out the rows of a TEST column that are about age, sex and the like."""
    known = roles.producer.terms if roles.producer else ()
    column = table.require("TEST", "--term") if term is not None else table.find("TEST")
    if column is None or (term is None and roles.by == column):
        return None
    if term is None and not known and not _starts_with_additive(table, column):
        return None
    labels = read_labels(table, [column])[column]
    present = labels.names.to_list()
    if term is None and len(present) <= 1:
        return None
    if term is None:
        term = next((name for name in known or ("ADD",) if name in present), None)
    if term not in present:
        raise UsageError(
            f"The column {quoted(column)} of {table.name} holds {listed(present)}. Choose one "
            f"with --term, or test each with {flag_with('--by', column)}."
        )
    status.leave_out(labels.codes != present.index(term), Status.OTHER_TERM)
    findings.notes.append(f"Only rows whose {column} is {term} are tested; --term picks another.")
    return term


def _starts_with_additive(table: Table, column: str) -> bool:
    """Whether an unrecognised table's TEST column is PLINK's or REGENIE's, as after `cut`."""
    if table.schema[column].is_nested():
        return False
    return table.frame.head(1000).select((as_label(table, column) == "ADD").any()).collect().item()


def check_contrasts(table: Table, roles: Roles, findings: Findings) -> None:
    names = (roles.producer.contrast if roles.producer else ()) + ("contrast", "comparison")
    column = first_matching(table, names)
    if column is None or roles.by is not None or roles.blocks is not None:
        return
    if any(role.column == column for role in roles.covariates):
        return
    if 1 < (n := len(read_labels(table, [column])[column].names)) <= table.n_rows / 10:
        message = (
            f"The table holds {n:,} comparisons, which were tested as one. The FDR then refers to "
            f"all together, and a gene's rows are not independent. Add {flag_with('--by', column)}."
        )
        findings.warnings.append(Notice("several_contrasts", message))


def suggest_blocks(table: Table, roles: Roles, findings: Findings) -> None:
    column = first_matching(table, roles.producer.blocks) if roles.producer else None
    if column is not None and roles.blocks is None:
        flag = flag_with("--blocks", column)
        findings.notes.append(f"One gene's variants are usually correlated; {flag} allows for it.")
