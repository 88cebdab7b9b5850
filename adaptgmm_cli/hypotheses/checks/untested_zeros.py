"""Programs that write p = 0 for a row that they did not test, and give no other sign of it."""

from ...engine.notices import Notice
from ..reading import Reader, Reading


def check_untested_zeros(reader: Reader, reading: Reading) -> list[Notice]:
    remedy = reader.roles.producer and reader.roles.producer.untested_zero
    if not (remedy and any([*reader.over_parts(_tests_a_zero, reading)])):
        return []
    finding = "Rows with p = 0 count as discoveries, but may not have been tested."
    return [Notice("lone_zeros", f"{finding} {remedy}")]


def _tests_a_zero(reading: Reading) -> bool:
    p = reading.statistic.p
    return p is not None and bool((p[reading.status.tested] == 0).any())
