"""What the user said about size. No numeric library is imported here."""

import re
from dataclasses import dataclass

from ..errors import UsageError, quoted

_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}


@dataclass(frozen=True)
class Size:
    """Each field is the flag of the same name."""

    memory: float | None = None  # in bytes
    only_discoveries: bool = False
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None and not self.scheduler.strip():
            raise UsageError("--scheduler needs an address, such as tcp://node1:8786.")


def parse_memory(text: str | float | None) -> float | None:
    """4GB, 4G and Nextflow's 4.GB are 4e9 bytes; 4GiB is 2^32. A number, from Python, is bytes."""
    if text is None or (not isinstance(text, str) and text > 0):
        return text
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt])(i?)b?", str(text).strip().lower())
    if not found or not float(found[1]):
        raise UsageError(f"--memory takes a size and its unit, such as 4GB, not {quoted(text)}.")
    return float(found[1]) * (1024 if found[3] else 1000) ** _POWERS[found[2]]
