"""When the files in a zip or a tar were saved."""

import struct
import zipfile
from datetime import UTC, datetime
from typing import NamedTuple

from cegh.market.clock import SECOND_NS, VIENNA

_MADE_ON_UNIX = 3
# These are the tags of the extra fields in which a zip may keep an exact time.
_INFO_ZIP_TIMES = 0x5455
_OLD_INFO_ZIP_TIMES = 0x5855
_NTFS_TIMES = 0x000A
_NTFS_TICKS_PER_SECOND = 10**7
_SECONDS_FROM_1601_TO_1970 = 11_644_473_600


class ZipTimes(NamedTuple):
    saved_ns: int = 0
    """It is zero if the zip gives no usable time."""
    other_zone_ns: int = 0
    """Where the zone is a guess, this is the saved time in the other zone."""


def saved_by_ns(seconds: float) -> int:
    """Rounds an archive's time up, since a fraction of a second may have been cut off. A senseless time gives zero."""
    if not 0 < seconds < 2**32:
        return 0
    return (int(seconds) + 1) * SECOND_NS


def zip_times(entry: zipfile.ZipInfo) -> ZipTimes:
    seconds = _exact_seconds(entry.extra)
    if seconds:
        return ZipTimes(saved_by_ns(seconds))
    try:
        # A zip's own clock names no zone, and goes in steps of two seconds.
        in_vienna_ns = saved_by_ns(datetime(*entry.date_time, tzinfo=VIENNA).timestamp() + 1)
        in_utc_ns = saved_by_ns(datetime(*entry.date_time, tzinfo=UTC).timestamp() + 1)
    except ValueError:
        return ZipTimes()
    # Unix suggests a server that keeps UTC, and Windows a desktop in Vienna.
    if entry.create_system == _MADE_ON_UNIX:
        return ZipTimes(in_utc_ns, other_zone_ns=in_vienna_ns)
    return ZipTimes(in_vienna_ns, other_zone_ns=in_utc_ns)


def _exact_seconds(extra: bytes) -> int:
    """Reads the seconds since 1970 from a zip's extra fields. It gives zero if they have none, or are damaged."""
    try:
        while extra:
            tag, size = struct.unpack_from("<HH", extra)
            seconds = _seconds_in_field(tag, extra[4 : 4 + size])
            if seconds is not None:
                return seconds
            extra = extra[4 + size :]
    except struct.error:
        pass
    return 0


def _seconds_in_field(tag: int, field: bytes) -> int | None:
    if tag == _INFO_ZIP_TIMES:
        has_a_saved_time = struct.unpack_from("<B", field)[0] & 1
        if has_a_saved_time:
            return int(struct.unpack_from("<I", field, 1)[0])
    if tag == _OLD_INFO_ZIP_TIMES:
        return int(struct.unpack_from("<I", field, 4)[0])
    if tag == _NTFS_TIMES:
        ticks = int(struct.unpack_from("<Q", field, 8)[0])
        if ticks:
            return ticks // _NTFS_TICKS_PER_SECOND - _SECONDS_FROM_1601_TO_1970
    return None
