"""What a source is, and what it hands its deliveries to."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import ClassVar, NamedTuple, Protocol

from cegh.errors import UnreadableError
from cegh.findings.record import Finding
from cegh.findings.wording import counted
from cegh.indices.schedule import Job
from cegh.installation import Installation
from cegh.reading.delivery import Delivery, skipped_text
from cegh.store.faults import Failing, FaultKind


class Loaded(NamedTuple):
    number: int
    is_new: bool
    rows_read: int
    skipped: Mapping[str, int]
    name: str

    def __str__(self) -> str:
        if not self.is_new:
            return f"the same as delivery {self.number}, so nothing changes, even if that was superseded or withdrawn"
        skipped = f"; skipped {skipped_text(self.skipped)}" if self.skipped else ""
        return f"{counted(self.rows_read, 'row')} read{skipped}"


class Intake(Protocol):
    dry_run: bool

    def take(self, batch: Sequence[Delivery]) -> list[Loaded]:
        """Takes all or none."""

    def take_each(
        self, batch: Sequence[Delivery], are_intact: Callable[[], Sequence[bool]]
    ) -> list[Loaded | UnreadableError | None]:
        """Takes each on its own account.

        `are_intact` is asked once they are read, and gives None for those that are not.
        """

    def note(self, failing: Failing, detail: str, since: datetime | None = None) -> None: ...

    def clear(self, failing: Failing) -> None: ...


class Source(ABC):
    name: str
    is_watched: ClassVar[bool] = False
    """Such a source gives all that is new whatever is asked for, so the watchdog can look at every round."""

    def __init__(self, installation: Installation, intake: Intake) -> None:
        self.installation, self.intake = installation, intake
        self.warning: Finding | None = None
        """For whatever is released after the last load."""
        self.gaps: list[str] = []
        """This is what the last load went on without, because the source refuses just that."""

    @abstractmethod
    def load(self, job: Job, periods: Sequence[str]) -> None:
        """Hands over what these periods need, or raises a SourceError."""

    @abstractmethod
    def diagnose(self) -> str:
        """Tries it without loading anything. Gives what was found, or raises a CeghError."""

    def failing(self, job: Job) -> Failing:
        return Failing(FaultKind.SOURCE, job.market)

    def look_back(self, job: Job, periods: Sequence[str]) -> None:  # noqa: B027  (most sources have nothing to add)
        """Hands over what no release should wait for."""
