"""A delivery's identity, which is the same for two deliveries exactly if loading the second would add nothing.

Identities are stored, so what goes into one, and in which order, must never change.
"""

import hashlib

from cegh.market.clock import DAY, to_ns, vienna
from cegh.market.tables import Slice
from cegh.reading.days.saved_times import KindAndDay
from cegh.reading.delivery import OPENING_STATE_ORIGIN, Delivery
from cegh.reading.tables import TableReader
from cegh.settings import Codes


class Checksums:
    """The checksum of a delivery's bytes, and its identity, which is built up while its files are read."""

    def __init__(self, delivery: Delivery) -> None:
        self._delivery = delivery
        self._of_bytes = hashlib.sha256(delivery.content)
        self._of_files = hashlib.sha256()

    @property
    def sha256(self) -> str:
        return self._of_bytes.hexdigest()

    def add_file(self, content: bytes) -> None:
        if content is self._delivery.content:
            # The delivery is this one file, and a large file should not be hashed twice.
            self._of_files = self._of_bytes.copy()
        else:
            self._of_files.update(content)

    def identity(self, slices: list[Slice], complete_days: set[KindAndDay], tables: TableReader, codes: Codes) -> str:
        """Hashes the files together with all else that decided what they mean."""
        identity = self._of_files.copy()
        # The same rows may have meant less if they were saved earlier on their own day.
        for day_slice in slices:
            times_ns = _saved_times_within_its_day(day_slice)
            if times_ns:
                identity.update(f"{(day_slice.kind, day_slice.day)} {times_ns}".encode())
        # The same empty table means something else for each day.
        identity.update(repr(sorted(complete_days)).encode())
        if self._delivery.origin == OPENING_STATE_ORIGIN:
            identity.update(OPENING_STATE_ORIGIN.encode())
        if tables.used_a_file_name:
            identity.update(b"named after another market")
        # The same product codes mean something else once the setting eex_codes is changed.
        if tables.used_codes:
            identity.update(codes.model_dump_json(exclude_defaults=True).encode())
        return identity.hexdigest()


def _saved_times_within_its_day(day_slice: Slice) -> list[int]:
    if not day_slice.saved_ns:
        return []
    end_ns = to_ns(vienna(day_slice.day + DAY))
    return [saved_ns for saved_ns in day_slice.saved_ns.values() if saved_ns < end_ns]
