"""Whether two studies of the same variants count the same allele."""

import numpy as np
import polars as pl

from ..columns.cells import as_label
from ..columns.roles import Roles
from ..engine.arrays import Ints
from ..programs.program import first_matching, matching
from ..tables.table import Table

_EFFECT = (
    "effect?allele",
    "ea",
    "tested?allele",
    "coded?allele",
    "a1",
    "allele1",
    "alt",
    "alleleB",
)
_OTHER = (
    *("other?allele", "non?effect?allele", "noneffect?allele", "nea", "oa", "omitted", "a2", "a0"),
    *("allele[012]", "ref", "alt", "alleleA"),
)
_VARIANT_IDS = ("rsid", "snp", "snpid", "variant?id", "markername")
_IN_ID = r"(?i)\d[_:-]([ACGT]+)[_:/-]([ACGT]+)(?:_b\d+)?$"  # the reference allele comes first
_MAX_OTHER_STRAND = 0.01  # With more rows on the other strand, A/T and C/G have no sure sign.


def are_variants(table: Table, roles: Roles) -> bool:
    if roles.program and roles.program.linked in ("loci", "units"):
        return True
    return bool(matching(table, _VARIANT_IDS)) or read_alleles(table, roles) is not None


def read_alleles(table: Table, roles: Roles) -> pl.DataFrame | None:
    """The columns `effect` and `other`, in capitals. The second may be null."""
    named = (roles.program.effect_allele if roles.program else ()) + _EFFECT
    name, key = first_matching(table, named), roles.keys.id or first_matching(table, _VARIANT_IDS)
    if name is not None:
        effect = as_label(table, name).str.to_uppercase()
        others = (as_label(table, n).str.to_uppercase() for n in matching(table, _OTHER))
        differing = (pl.when(allele != effect).then(allele) for allele in others)
        other = pl.coalesce(*differing, pl.lit(None, pl.String))
    elif key is not None and not (roles.program and roles.program.linked == "loci"):
        # A GWAS program may count either allele, but those for QTL count the second.
        parts = as_label(table, key).str.to_uppercase().str.extract_groups(_IN_ID).struct
        effect, other = parts[1], parts[0]
    else:
        return None
    are_bases = effect.str.contains("^[ACGT]+$").fill_null(False).mean()
    if not (table.frame.head(1000).select(are_bases).collect().item() or 0) > 0.5:
        return None
    return table.frame.select(effect=effect, other=other).collect()


def orientation(ours: pl.DataFrame, theirs: pl.DataFrame) -> Ints:
    """For each pair of rows: 1 if the effect alleles are the same, -1 if they are swapped, and 0 if
    that is unclear. It is for A/T and C/G, if the other variants show that the strands differ."""
    both = ours.hstack(theirs.rename({"effect": "their_effect", "other": "their_other"}))
    effect, other = pl.col("effect"), pl.col("other")

    def turn(their_effect: pl.Expr, their_other: pl.Expr) -> pl.Expr:
        same = (effect == their_effect) & (other == their_other).fill_null(True)
        crossed = [effect == their_other, other == their_effect]
        swapped = pl.any_horizontal(crossed) & pl.all_horizontal(c.fill_null(True) for c in crossed)
        return pl.when(same).then(1).when(swapped).then(-1).otherwise(0).cast(pl.Int8)

    given = pl.col("their_effect"), pl.col("their_other")
    complements = [_complement(allele) for allele in given]
    as_given, complemented, is_palindrome = both.select(
        a=turn(*given),
        # An insertion or a deletion has no complement that could be looked for.
        b=turn(*complements) * ~(given[1].str.len_chars() > 1).fill_null(False),
        c=(effect == _complement(other)) | (given[0] == complements[1]),
    )
    direct, reverse = as_given.to_numpy(), complemented.to_numpy()
    is_reverse = (
        (direct == 0)
        & (reverse != 0)
        & (both["their_effect"].str.len_chars() == 1).fill_null(False).to_numpy()
    )
    is_certain = (both["other"].is_not_null() & both["their_other"].is_not_null()).to_numpy()
    turns = np.where(is_reverse & is_certain, reverse, direct)
    if np.count_nonzero(is_reverse) > _MAX_OTHER_STRAND * len(turns):
        turns[is_palindrome.fill_null(False).to_numpy()] = 0
    return turns


def _complement(allele: pl.Expr) -> pl.Expr:
    return allele.replace_strict(dict(zip("ACGT", "TGCA", strict=True)), default=None)
