"""What a column's name plainly says that it holds. A name that could be innocent says nothing."""

import re
from enum import StrEnum

from ...tables.table import Table

RESULT_COLUMNS = (
    "adaptgmm_p",
    "adaptgmm_rejected",
    "adaptgmm_qvalue",
    "adaptgmm_q_blue",
    "adaptgmm_status",
)


class Kind(StrEnum):
    ADJUSTED_P = "an adjusted p-value"
    P = "a p-value"
    LOG_P = "a log p-value"
    T = "a t statistic"
    STATISTIC = "a test statistic"
    RATIO = "an odds or hazard ratio"
    EFFECT = "an effect"
    LIMIT = "a confidence limit"
    VERDICT = "a significance label"
    OWN = "a result of an earlier run"


# Matched against the whole name, in lower case and without its punctuation.
_P = r"p(v|vals?|values?)?"
_PATTERNS = {
    Kind.ADJUSTED_P: rf"(adj(usted)?|corrected|fdr|bh){_P}|{_P}(adj(usted)?|fdr|bh|bonf)"
    r"|(local|l)?fdr(bh|by)?|fwer|lfsr|bonf(erroni)?|holm|[qs]val(ue)?s?|adaptgmmqvalue",
    Kind.P: rf"(raw|nominal)?{_P}(raw|nominal)?",
    Kind.LOG_P: rf"(neg|minus|m|n)?log(10{_P}|pval(ue)?)",
    Kind.T: r"t(stat(istic)?|val(ue)?)",
    Kind.STATISTIC: r"(abs)?(z|f|wald|test)?stat(istic)?|(abs)?z(scores?|val(ue)?)|absz"
    r"|fvalue|chi(2|sq(uared?)?)|wald|lrt",
    Kind.RATIO: r"or|hr|(odds|hazard|risk)ratio|relativerisk",
    Kind.EFFECT: r"(abs|avg)?(log2?(fc|foldchanges?)|l2?fc|foldchange|beta(hat)?|effect(size)?)"
    r"|logor|estimate",
    Kind.LIMIT: r"ci(l|r|lower|upper|low|high)|[lu]9[059]",
    Kind.VERDICT: r"(is)?(sig|signif|significant|significance)|isdeg?|diffexpressed|rejected",
    Kind.OWN: r"adaptgmm(p|rejected|qblue|status)",
}


def kind_of(name: str) -> Kind | None:
    letters = re.sub(r"[\W_]", "", name.lower())
    return next((kind for kind, words in _PATTERNS.items() if re.fullmatch(words, letters)), None)


def earlier_results(table: Table) -> list[str]:
    return [name for name in RESULT_COLUMNS if name in table.schema]


def named_as(kind: Kind, columns: list[str]) -> list[str]:
    return [column for column in columns if kind_of(column) == kind]
