"""The layouts of programs that write no header. Each must fit in every column, or none is taken."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..engine.arrays import Floats

_MIN_ROWS = 20  # With fewer rows, the values cannot tell the columns.
_KINDS: dict[str, Callable[[Floats], bool]] = {
    "number": lambda v: True,
    "signed": lambda v: bool(v.min() < 0 < v.max()),
    "size": lambda v: bool(v.min() >= 0),
    "share": lambda v: bool(v.min() >= 0 and v.max() <= 1),
    "whole": lambda v: bool((v == np.round(v)).all()),
    "count": lambda v: _KINDS["whole"](v) and _KINDS["size"](v),
    "distance": lambda v: _KINDS["whole"](v) and _KINDS["signed"](v),
}


@dataclass(frozen=True)
class HeaderlessFormat:
    """`columns` is `name:kind` for each. The sizes of two of them must rank the rows alike."""

    columns: str
    pair: tuple[str, str]
    correlation: float  # at least this far from 0, and of this sign

    @property
    def kinds(self) -> dict[str, str]:
        return dict(column.split(":") for column in self.columns.split())

    def fits(self, cells: pl.DataFrame, numbers: Mapping[str, Floats]) -> bool:
        if len(self.kinds) != cells.width:
            return False
        columns = dict(zip(self.kinds, cells.columns, strict=True))
        if not all(
            _holds(kind, cells[columns[name]], numbers.get(columns[name]))
            for name, kind in self.kinds.items()
        ):
            return False
        sizes = pl.DataFrame({name: np.abs(numbers[columns[name]]) for name in self.pair})
        sizes = sizes.drop_nans()
        found = sizes.select(pl.corr(*self.pair, method="spearman")).item()
        return sizes.height >= _MIN_ROWS and found / self.correlation >= 1


def _holds(kind: str, cells: pl.Series, values: Floats | None) -> bool:
    match kind:
        case "any":
            return True
        case "label":
            return values is None
        case "gene":
            return values is None and cells.n_unique() <= len(cells) / 2
        case "strand":
            return set(cells.drop_nulls()) <= {"+", "-", "."}
    if values is None or np.isnan(values).all():
        return False
    return _KINDS[kind](values[~np.isnan(values)])


_DESEQ2 = (
    "gene:any baseMean:size log2FoldChange:signed lfcSE:size stat:signed pvalue:share padj:share"
)
_GALAXY_ANNOTATIONS = " chromosome:any start:count end:count strand:strand feature:any name:any"
_PAIR = "gene_id:gene variant_id:label tss_distance:distance "
_CARRIERS = "ma_samples:count ma_count:count maf:share "
_FIT = "gene_id:label num_var:count beta_shape1:size beta_shape2:size true_df:size "
_LEAD = "variant_id:label tss_distance:whole "
_PERMUTED = " pval_perm:share pval_beta:share"
_PLACE = " phe_chr:any phe_from:count phe_to:count phe_strd:strand "
_VARIANT = (
    "n_var_in_cis:count dist_phe_var:whole var_id:any var_chr:any var_from:count var_to:count "
)
_TEST = "nom_pval:share r_squared:share slope:number"
_BETA = "dof1:count dof2:size bml1:size bml2:size"
_ADJUSTED = "adj_emp_pval:share adj_beta_pval:share"

LAYOUTS = (
    # Galaxy's DESeq2
    *(
        HeaderlessFormat(_DESEQ2 + more, ("stat", "pvalue"), -0.999)
        for more in ("", _GALAXY_ANNOTATIONS)
    ),
    # FastQTL, and GTEx's version of it
    *(
        HeaderlessFormat(_PAIR + columns, ("slope", "pval_nominal"), -0.4)
        for columns in (
            "pval_nominal:share slope:signed",
            _CARRIERS + "pval_nominal:share slope:signed slope_se:size",
        )
    ),
    *(
        HeaderlessFormat(_FIT + columns + _PERMUTED, ("pval_perm", "pval_beta"), 0.9)
        for columns in (
            _LEAD + "pval_nominal:share",
            _LEAD + "pval_nominal:share slope:signed",
            f"pval_true_df:share {_LEAD}{_CARRIERS}ref_factor:whole pval_nominal:share "
            "slope:signed slope_se:size",
        )
    ),
    # QTLtools cis, with and without --std-err and --grp-best
    *(
        layout
        for se in ("", " slope_se:size")
        for start in (
            f"phe_id:any{_PLACE}{_VARIANT}",
            f"grp_id:any{_PLACE}phe_id:label n_phe_in_grp:count {_VARIANT}",
        )
        for layout in (
            HeaderlessFormat(f"{start}{_TEST}{se} best_hit:count", ("nom_pval", "r_squared"), -0.9),
            HeaderlessFormat(
                f"{start}{_BETA} {_TEST}{se} {_ADJUSTED}",
                ("adj_emp_pval", "adj_beta_pval"),
                0.9,
            ),
        )
    ),
    # QTLtools before 1.2, which has no r_squared
    HeaderlessFormat(
        f"phe_id:gene{_PLACE}{_VARIANT}nom_pval:share slope:signed best_hit:count",
        ("nom_pval", "slope"),
        -0.4,
    ),
    HeaderlessFormat(
        f"phe_id:any{_PLACE}{_VARIANT}{_BETA} nom_pval:share slope:signed {_ADJUSTED}",
        ("adj_emp_pval", "adj_beta_pval"),
        0.9,
    ),
)


def column_names(cells: pl.DataFrame, numbers: Mapping[str, Floats]) -> list[str] | None:
    """For a table's first rows, and those of its columns that hold only numbers."""
    fitting = [layout for layout in LAYOUTS if layout.fits(cells, numbers)]
    return list(fitting[0].kinds) if len(fitting) == 1 else None
