"""Gives each partition's rows the same codes for their group, block and unit.

A cell is a combination of those three. The codes are assigned once, to one row of each cell.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.arrays import Ints
from ..engine.arrays.draws import Hashes
from ..engine.inputs import Hypotheses
from ..engine.units.reach import USUAL_WIDTH
from ..errors import DataError
from ..hypotheses.genome.positions import base
from ..hypotheses.index import Index, hash_labels
from ..hypotheses.reading import Reader, Reading


@dataclass(frozen=True)
class Cells:
    index: Index
    groups: Ints
    blocks: Ints | None
    units: Ints | None


@dataclass(frozen=True)
class Coder:
    reader: Reader
    template: Hypotheses  # of no rows
    cells: Cells | None = None

    @property
    def has_cells(self) -> bool:
        return self.template.blocks is not None or self.reader.roles.by is not None

    def hash_cells(self, reading: Reading) -> Hashes:
        keys, hashes = reading.keys, np.zeros(reading.table.n_rows, np.uint64)
        if keys.positions and self.reader.placing.groups_rows:
            coordinates = keys.positions.coordinates
            width = self.template.locus_width or USUAL_WIDTH
            starts = coordinates - (base(coordinates) - 1) % width  # of each row's window
            hashes = np.where(coordinates < 0, 0, starts).astype(np.uint64)
        for labels in filter(None, (keys.units, keys.blocks, keys.by)):
            hashes = hash_labels(labels, hashes)
        return hashes

    def coded(self, reading: Reading) -> tuple[Hypotheses, Ints | None]:
        """The hypotheses of all the rows that were read, and their groups."""
        found, template, groups = reading.hypotheses(self.reader.roles), self.template, None
        arrays = {
            name: getattr(found, name)
            for name in ("p", "neglog10_p", "z", "se", "sign", "df", "depths", "own_q")
        }
        if reading.keys.positions and template.positions is not None:
            arrays["positions"] = reading.keys.positions.coordinates
        if self.cells:
            cell = self.cells.index.find(self.hash_cells(reading))
            if (cell[reading.status.tested] < 0).any():
                name = reading.table.name
                raise DataError(f"{name} changed while it was read. Wait until it is complete.")
            known = {"blocks": self.cells.blocks, "units": self.cells.units}
            arrays |= {name: codes[cell] for name, codes in known.items() if codes is not None}
            groups = self.cells.groups[cell]
        pairs = zip(template.covariates, found.covariates, strict=False)
        covariates = tuple(replace(marked, values=read.values) for marked, read in pairs)
        return replace(template, covariates=covariates, **arrays), groups
