"""When the files of an archive were saved, for each kind of table, day and contract.

One archive may hold a download from noon beside one from the evening. Each row counts as of its own file's time.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from cegh.market.clock import settled_at_ns
from cegh.market.tables import Slice
from cegh.reading.archives import Member

KindAndDay = tuple[str, date]

ALL_CONTRACTS = ""
_UNKNOWN_NS = 2**63
"""This is later than any time, so a row with an unknown time counts as of its whole delivery's."""


class SavedTimes:
    def __init__(self) -> None:
        self.newest_file_ns = 0
        self.current_file_ns = 0
        self._current_file_in_other_zone_ns = 0
        # By contract, this has the time of the newest file with rows of that contract.
        self._saved_ns: dict[KindAndDay, dict[str, int]] = defaultdict(dict)
        # For each saved time whose zone is a guess, this has what it would be in the other zone.
        self._in_other_zone_ns: dict[int, int] = {}

    def begin_file(self, file: Member) -> None:
        self.current_file_ns = file.saved_ns
        self._current_file_in_other_zone_ns = file.other_zone_ns
        self.newest_file_ns = max(self.newest_file_ns, file.saved_ns)
        if file.other_zone_ns:
            self._in_other_zone_ns[file.saved_ns] = file.other_zone_ns

    def note_rows(self, kind: str, days_and_contracts: Iterable[tuple[date, str]], latest_event_ns: int) -> None:
        """Notes that the current file has rows of these days and contracts."""
        # A file cannot have been saved before the last event in it. If only the other zone allows that, it is meant.
        if self.current_file_ns < latest_event_ns <= self._current_file_in_other_zone_ns:
            self.current_file_ns = self._current_file_in_other_zone_ns
            self.newest_file_ns = max(self.newest_file_ns, self.current_file_ns)
        saved_ns = self.current_file_ns if self.current_file_ns >= latest_event_ns else _UNKNOWN_NS
        for day, contract in days_and_contracts:
            by_contract = self._saved_ns[kind, day]
            for key in (contract, ALL_CONTRACTS):
                by_contract[key] = max(by_contract.get(key, 0), saved_ns)

    def contracts_saved_after_settlement(self, day: date) -> list[str]:
        settled_ns = settled_at_ns(day)
        by_contract = self._saved_ns.get(("settlements", day), {})
        return [contract for contract, saved_ns in by_contract.items() if saved_ns >= settled_ns]

    def added_to(self, day_slice: Slice) -> Slice:
        """Gives the slice with the times of those contracts that were saved before the archive's newest file."""
        by_contract = self._saved_ns.get((day_slice.kind, day_slice.day))
        if by_contract is None:
            return day_slice
        older = {
            contract: saved_ns for contract, saved_ns in sorted(by_contract.items()) if saved_ns < self.newest_file_ns
        }
        zone_decides = self._settled_in_one_zone_only(day_slice.day) if day_slice.kind == "settlements" else []
        return replace(day_slice, saved_ns=older, zone_decides=zone_decides)

    def _settled_in_one_zone_only(self, day: date) -> list[str]:
        """Gives the contracts that were saved before the day's settlement in one zone, and after it in the other."""
        settled_ns = settled_at_ns(day)
        contracts = []
        for contract, saved_ns in sorted(self._saved_ns["settlements", day].items()):
            other_zone_ns = self._in_other_zone_ns.get(saved_ns, saved_ns)
            if contract != ALL_CONTRACTS and (saved_ns < settled_ns) != (other_zone_ns < settled_ns):
                contracts.append(contract)
        return contracts
