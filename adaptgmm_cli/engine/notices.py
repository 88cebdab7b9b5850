"""What the engine has to say besides its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A finding with a stable `code`."""

    code: str
    text: str
    advice: str = ""  # of a repair, whose `text` says only what was done
    covariates: tuple[str, ...] = ()  # that it is about
    answers: tuple[str, ...] = ()  # of a stop: each is the flags that would let the run go on

    @staticmethod
    def ignored(flags: Sequence[str], why: str) -> "Notice":
        verb, pronoun = ("were", "them") if len(flags) > 1 else ("was", "it")
        text = f"{', '.join(flags)} {verb} ignored: {why}. Leave {pronoun} out."
        return Notice("flag_ignored", text)

    @property
    def message(self) -> str:
        return f"{self.text} {self.advice}".rstrip()


class UnusableDataError(ValueError):
    """No decision on this data could be trusted."""

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice)  # as given, so that the error can cross to another process
        self.notice = notice

    def __str__(self) -> str:
        return self.notice.message

    @property
    def answers(self) -> Sequence[str]:
        return self.notice.answers


class SettingsError(ValueError):
    """A setting is out of range, or two settings clash."""


@dataclass(frozen=True)
class Progress:
    """Where a run stands. The counts are known during the reveals, or during a pass over rows."""

    stage: str
    n_masked: int | None = None
    fdp_hat: float | None = None
    rows_done: int | None = None
    n_rows: int | None = None


OnProgress = Callable[[Progress], None]
