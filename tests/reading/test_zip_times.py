"""In which zone a zip's times are. It matters for a download made just before 17:00. All data is made up."""

import io
import os
import struct
import subprocess
import zipfile
from datetime import UTC

import pytest

from tests.support.airflow import program
from tests.support.data import DAY, RIGHT, february, full_day, quotes, trades
from tests.support.site import vienna

WINDOWS, UNIX = 0, 3
EARLY_AND_LATE = pytest.mark.parametrize(("saved", "value"), [("2025-02-21 16:45", None), ("2025-02-21 17:05", RIGHT)])


def zipped(*files, system, zone=None, extra=b""):
    """Each file is its content, and when it was saved. The maker's clock shows `zone`, or else Vienna time."""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for number, (content, saved) in enumerate(files):
            clock = vienna(saved).astimezone(zone) if zone else vienna(saved)
            entry = zipfile.ZipInfo(f"{number}.csv", clock.timetuple()[:6])
            entry.create_system, entry.extra = system, extra
            archive.writestr(entry, content)
    return stream.getvalue()


def fm22_from(site, content):
    site.deliver("prices.zip", content)
    value = site("run", "fm22", "2025-03").only["value"]
    assert site("verify").status == 0
    return value


@EARLY_AND_LATE
@pytest.mark.parametrize("zone", ["Europe/Vienna", "UTC", "America/New_York"])
def test_the_zip_program_in_any_zone(site, tmp_path, zone, saved, value):
    (file := tmp_path / "february.csv").write_text(february())
    os.utime(file, (vienna(saved).timestamp(),) * 2)
    subprocess.run([program("zip"), "-q", "made.zip", file.name], cwd=tmp_path, env={"TZ": zone}, check=True)
    assert fm22_from(site, (tmp_path / "made.zip").read_bytes()) == value


@EARLY_AND_LATE
@pytest.mark.parametrize("field", ["NTFS", "old Unix"])
def test_the_other_fields_that_hold_an_exact_time(site, field, saved, value):
    seconds = int(vienna(saved).timestamp())
    unknown = struct.pack("<HH3s", 0xCAFE, 3, b"any")
    extra = {
        "NTFS": struct.pack("<HHIHHQQQ", 0x000A, 32, 0, 1, 24, (seconds + 11_644_473_600) * 10**7, 0, 0),
        "old Unix": struct.pack("<HHII", 0x5855, 8, 0, seconds),
    }[field]
    system, zone = (WINDOWS, UTC) if value else (UNIX, None)  # where a guess at the zone would go wrong
    assert fm22_from(site, zipped((february(), saved), system=system, zone=zone, extra=unknown + extra)) == value


@EARLY_AND_LATE
@pytest.mark.parametrize("extra", [b"", struct.pack("<HHB", 0x5455, 1, 1), struct.pack("<HHI", 0x000A, 4, 0)])
@pytest.mark.parametrize(("system", "zone"), [(WINDOWS, None), (UNIX, UTC)], ids=["a desktop", "a server"])
def test_without_an_exact_time(site, system, zone, extra, saved, value):
    assert fm22_from(site, zipped((february(), saved), system=system, zone=zone, extra=extra)) == value


@pytest.mark.parametrize("zone", [None, UTC], ids=["Vienna", "UTC"])
@pytest.mark.parametrize(
    ("files", "saved", "value"),
    [((trades("16:40:00 39"), quotes("16:40:00 40 40.2")), "16:45", None), ((full_day(),), "17:50", "40.000")],
)
def test_spot_rows_show_when_a_windows_clock_was_in_utc(site, zone, files, saved, value):
    site.deliver("spot.zip", zipped(*((file, f"{DAY} {saved}") for file in files), system=WINDOWS, zone=zone))
    record = site("run", "ceghedi", DAY).only
    assert (record["value"], "before the window ended" in " ".join(record["problems"])) == (value, not value)


@pytest.mark.parametrize(
    ("saved", "then", "is_warned"),
    [("16:15", None, True), ("17:15", None, False), ("16:15", "in the zip", False), ("16:15", "apart", False)],
)
def test_a_unix_clock_in_vienna_time_cannot_be_told_from_utc_and_warns(site, saved, then, is_warned):
    files = [(february(), f"2025-02-21 {saved}"), *([(february(), "2025-02-21 19:00")] if then == "in the zip" else [])]
    site.deliver("prices.zip", zipped(*files, system=UNIX))
    if then == "apart":
        site.deliver("evening.csv", february("2025-02-21"), "2025-02-21 19:00")
    record = site("run", "fm22", "2025-03").only
    assert (record["value"], "names no time zone" in " ".join(record["warnings"])) == (RIGHT, is_warned)
    assert site("verify").status == 0


def test_another_contracts_later_file_does_not_silence_the_warning(site):
    files = (february(), "2025-02-21 16:15"), (february(contracts=["2025-04"]), "2025-02-21 19:00")
    site.deliver("prices.zip", zipped(*files, system=UNIX))
    assert "names no time zone" in " ".join(site("run", "fm22", "2025-03").only["warnings"])


@pytest.mark.parametrize(("saved", "is_told"), [("17:30", True), ("16:30", False)])
def test_a_wait_says_when_it_rests_on_a_guess_at_the_zone(site, saved, is_told):
    site.deliver("prices.zip", zipped((february(), f"2025-02-21 {saved}"), system=WINDOWS, zone=UTC))
    record = site("run", "fm22", "2025-03").only
    assert (record["value"], "names no time zone" in " ".join(record["problems"])) == (None, is_told)
