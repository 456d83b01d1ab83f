"""What a destination is. The record comes first; each destination catches up from it, and leaves receipts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import ClassVar, Self

from sqlalchemy import Connection

from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.store import values
from cegh.store.faults import Failing, FaultKind


class Destination(ABC):
    name: ClassVar[str]
    holds_up_runs: ClassVar[bool] = False
    """This says whether a run waits until it works.

    Otherwise it is left to the watchdog, and holds up nothing downstream.
    """

    def __init__(self, installation: Installation) -> None:
        self.installation = installation

    @classmethod
    @abstractmethod
    def configured(cls, installation: Installation, indices: Sequence[AnyIndex]) -> list[Self]:
        """Gives the destinations of this kind that the settings ask for. Each can fail without stopping the others."""

    @abstractmethod
    def send(self) -> None:
        """Brings it up to date, or raises a DestinationError."""

    @abstractmethod
    def diagnose(self) -> str:
        """Tries it without publishing anything. Says what was found, or raises a CeghError."""

    def is_behind(self) -> bool:
        """Says whether the watchdog should send to it."""
        return True

    def changed_files(self) -> list[str]:
        """Names the files that are missing, or not as they were written. It may raise a FolderError."""
        return []

    def count_unsent(self, db: Connection, published_before: datetime) -> int:
        return values.count_unsent(db, self.receipts(db), published_before)

    def receipts(self, db: Connection) -> str:
        """Gives the name under which the store notes which revisions this destination has."""
        return self.name

    @property
    def failing(self) -> Failing:
        return Failing(FaultKind.DESTINATION, self.name)
