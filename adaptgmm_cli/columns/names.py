"""What a column's name says that it holds.

A whole name, such as `padj`, is enough to refuse a covariate. A word within a name is only a hint,
since `earlier_study_pvalue` is a fair covariate.
"""

import re
from enum import StrEnum

from ..tables.table import Table

RESULT_COLUMNS = (
    "adaptgmm_p",
    "adaptgmm_rejected",
    "adaptgmm_qvalue",
    "adaptgmm_q_blue",
    "adaptgmm_status",
)
ALONE_COLUMN = "adaptgmm_without_related"
DENOISED_COLUMN = "adaptgmm_p_denoised"
WEIGHT_COLUMN = "adaptgmm_weight"


STANDARD_ERRORS = ("se", "std*err*", "standard?error", "*[._]se", "se[._]*", "sebeta")
DEGREES_OF_FREEDOM = ("df", "dof", "d.f.", "df?resid*", "resid*?df", "df?total", "deg*freedom")
Z_SCORES = ("z", "z?score", "zscore", "z?stat", "z?value")


class Kind(StrEnum):
    ADJUSTED_P = "an adjusted p-value"
    P = "a p-value"
    LOG_P = "a log p-value"
    T = "a t statistic"
    STATISTIC = "a test statistic"
    RATIO = "an odds or hazard ratio"
    EFFECT = "an effect"
    FIT = "a measure of the test's fit"
    LIMIT = "a confidence limit"
    DECISION = "a significance label"
    OWN = "a result of an earlier run"


# Matched against the whole name, in lower case and without its punctuation.
_P = r"p(v|vals?|values?)?"
_PATTERNS = {
    Kind.ADJUSTED_P: rf"(adj(usted)?|corrected|fdr|bh){_P}|{_P}(adj(ust(ed)?)?|fdr|bh|bonf)"
    r"|(local|l)?fdr(bh|by)?|fwer|lfsr|bonf(erroni)?|holm|[qs]val(ue)?s?|adaptgmmqvalue",
    Kind.P: rf"(raw|nominal)?{_P}(raw|nominal)?|pr[tz]",
    Kind.LOG_P: rf"(neg|minus|m|n)?log(10{_P}|pval(ue)?)",
    Kind.T: r"t(stat(istic)?|val(ue)?|ratio)",
    Kind.STATISTIC: r"(abs)?(z|f|wald|test)?stat(istic)?|(abs)?z(scores?|val(ue)?)|absz"
    r"|fvalue|chi(2|sq(uared?)?)|wald|lrt",
    Kind.RATIO: r"or|hr|(odds|hazard|risk)ratio|relativerisk",
    Kind.EFFECT: r"(abs|avg)?(log2?(fc|foldchanges?)|l2?fc|foldchange|beta(hat)?|effect(size)?)"
    r"|logor|estimate|coef",
    Kind.LIMIT: r"ci(l|r|lower|upper|low|high)|[lu]9[059]",
    Kind.DECISION: r"(is)?(sig|signif|significant|significance)|isdeg?|diffexpressed|rejected",
    Kind.OWN: r"adaptgmm(p|pdenoised|rejected|qblue|status|weight)",
}


# Searched for among the name's words, with a space between each two.
_P_WORD = r"p ?val(ue)?s?"
_ADJUSTED = r"(adj(ust(ed)?)?|corr(ected)?)"
_HINTS = {
    Kind.ADJUSTED_P: rf"(?<!non )(?<!not )(?<!un ){_ADJUSTED} ?(p|{_P_WORD})"
    rf"|(p|{_P_WORD}) ?{_ADJUSTED}(?! for)|(?<!no )(fdr|fwer|bh|bonf(erroni)?|holm|q ?val(ue)?s?)",
    Kind.LOG_P: rf"(neg|minus|m|n)? ?(log ?(10|2|e)?|ln) ?(of )?(p|{_P_WORD})|log\w* .*{_P_WORD}",
    Kind.P: rf"p|\w*{_P_WORD}|^p(obs|perm|emp|nom|raw|unc)"
    r"|pr (chisq|chi|f|t|z)$|^pr (chisq|chi|f|t|z)",
    Kind.EFFECT: r"\w*log ?(2|10)? ?(fc|fold ?changes?)|log ?(2|10)? ?ratio|l2?fc|beta"
    r"|effect( size)?|estimate",
    Kind.RATIO: r"^(or|hr)|(or|hr)$|(odds|hazard|risk) ?ratios?|exp (coef|b)",
    Kind.STATISTIC: r"z|stat(istic)?|z ?score|t ?(stat|value)|chi ?sq|nes",
    Kind.FIT: r"r2|r ?sq(uared?)?|rho|corr?|correlation|pearson|spearman|(sum|mean) ?sq|log ?lik\w*"
    r"|[ab]ic|deviance|l?bf|bayes ?factor|auc|vip|importance|accuracy|gini|eta ?(2|sq\w*)|cohen\w*",
    Kind.LIMIT: r"ci|conf|confint|lower|upper|[lu]c[il]|[lu]9[059]",
    Kind.DECISION: r"sig|signif|significan(t|ce)|direction|regulat(ed|ion)|up|down|hit|rank"
    r"|select(ed)?|pass(ed)?|novel",
}
_NOT_EFFECTS = {"se", "std", "stderr", "error", "allele", "frequency", "freq", "shape1", "shape2"}
_QUALITY_CHECKS = {"hwe", "hw", "het", "heterogeneity", "shapiro", "levene", "miss", "missing"}


def words_of(name: str) -> list[str]:
    name = re.sub(r"(?<![A-Za-z])pH(?![a-z])", "ph", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", name).lower())


def hint_of(name: str) -> Kind | None:
    if kind := kind_of(name):
        return kind
    words = words_of(name)
    text = " ".join(words)
    found = (kind for kind, hint in _HINTS.items() if re.search(rf"\b({hint})\b", text))
    kind = next(found, None)
    if kind == Kind.RATIO and {"log", "ln"}.intersection(words):
        kind = Kind.EFFECT
    return None if kind in (Kind.EFFECT, Kind.RATIO) and _NOT_EFFECTS.intersection(words) else kind


def is_clearly_p(name: str) -> bool:
    """Neither `p_detected`, which may be a share, nor `HWE_pvalue`, which tests something else."""
    words = words_of(name)
    says_so = (
        kind_of(name) == Kind.P
        or "p" not in words[:-1]
        or re.search(rf"{_P_WORD}|\bp [tz]$", " ".join(words))  # statsmodels writes P>|t|
    )
    return bool(says_so) and hint_of(name) == Kind.P and not _QUALITY_CHECKS.intersection(words)


def hinted_as(kind: Kind, columns: list[str]) -> list[str]:
    return [column for column in columns if hint_of(column) == kind]


def kind_of(name: str) -> Kind | None:
    letters = re.sub(r"[\W_]", "", name.lower())
    return next((kind for kind, words in _PATTERNS.items() if re.fullmatch(words, letters)), None)


def earlier_results(table: Table) -> list[str]:
    ours = (*RESULT_COLUMNS, DENOISED_COLUMN, ALONE_COLUMN, WEIGHT_COLUMN)
    return [name for name in ours if name in table.schema]


def named_as(kind: Kind, columns: list[str]) -> list[str]:
    return [column for column in columns if kind_of(column) == kind]
