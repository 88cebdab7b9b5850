"""GWAS-VCF, which packs a variant's results into one cell for each trait."""

from dataclasses import replace

import polars as pl

from .table import Table

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_RESULTS = {"LP", "ES", "EZ"}


def with_format_fields(table: Table) -> Table:
    """Adds a column for each FORMAT field: `LP`, or with several traits `LP.trait`.

    Any other table, a VCF of genotypes too, is left as it is.
    """
    fixed, traits = table.columns[: len(_FIXED)], table.columns[len(_FIXED) :]
    if fixed != _FIXED or not traits:
        return table
    format = table.col("FORMAT")
    formats = table.frame.select(format).drop_nulls().unique().collect(engine="streaming")
    layouts = {text: text.split(":") for text in formats.to_series().sort()}
    fields = dict.fromkeys(field for layout in layouts.values() for field in layout)
    if not fields.keys() & _RESULTS:
        return table
    columns = {}
    for trait in traits:
        cells = table.col(trait).str.split(":")
        for field in fields:
            places = {text: keys.index(field) for text, keys in layouts.items() if field in keys}
            place = format.replace_strict(places, default=None, return_dtype=pl.Int64)
            is_plain = len(traits) == 1 and field not in table.columns
            columns[field if is_plain else f"{field}.{trait}"] = cells.list.get(
                place, null_on_oob=True
            )
    return replace(table, frame=table.frame.with_columns(**columns))
