"""Records of steps, gathered into the table that the kernels of both trackers run."""

import numpy as np

from variator.arrays import Array
from variator.tracking.fields import Fields
from variator.tracking.kernels import tables
from variator.tracking.kernels.elements.registry import STEP_KINDS, Record
from variator.tracking.kernels.stepping import ENTRIES

Row = tuple[float, ...]
"""Kind, item and parameters."""


def as_table(rows: list[Row], parameters: int) -> Array:
    """Rows padded to so many parameters. They repeat, and Python's tuples become numbers slowly."""
    numbers: dict[Row, int] = {}
    indices = [numbers.setdefault(row, len(numbers)) for row in rows]
    distinct = [row + (0.0,) * (2 + parameters - len(row)) for row in numbers]
    return np.array(distinct, dtype=float).reshape(-1, 2 + parameters)[indices]


class StepTable:
    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self._rows: list[Row] = []

    def add(self, record: Record, magnet: int) -> int:
        """Returns the step's number."""
        self._rows.append((STEP_KINDS[type(record)].number, magnet, *record))
        return len(self._rows) - 1

    def finish(self) -> tables.Steps:
        fields, table = self._fields, as_table(self._rows, tables.STEP_PARAMETERS)
        normal, skew, order = fields.tabulate()
        kind, item = table[:, :2].T.astype(np.int64, order="C")
        return tables.Steps(
            kind=kind,
            item=item,
            parameters=np.ascontiguousarray(table[:, 2:]),
            normal=normal,
            skew=skew,
            order=order,
            scaling=np.array(fields.scaling),
            radiation=np.array(fields.radiation),
            table_start=np.cumsum([0, *map(len, fields.tables)]),
            tables=np.concatenate(fields.tables),
            entries=ENTRIES,
        )
