"""Packing a noon download does not make it an evening one. All data is made up."""

import io
import tarfile
import zipfile

import pytest

from tests.support.data import DAY, RIGHT, TRADES, WRONG, february, full_day, orders, quotes, trades
from tests.support.site import vienna

BOOK = quotes("17:00:00 40 40.2", "17:40:00 41 41.2")
NO_TRADES = trades("11:00:00 39", "17:40:00 39")
NEXT_DAY = full_day(day="2025-03-12", contract="DA 2025-03-13", first_id=9), "2025-03-12 19:00"
pytestmark = pytest.mark.parametrize("kind", ["zip", "w", "w:gz"])


def packed(kind, *files):
    """Each file is its content, and when it was saved."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") if kind == "zip" else tarfile.open(fileobj=stream, mode=kind) as archive:
        for number, (content, saved) in enumerate(files):
            name = f"{number}_{saved[:10]}.csv"
            if kind == "zip":
                archive.writestr(zipfile.ZipInfo(name, vienna(saved).timetuple()[:6]), content)
            else:
                member = tarfile.TarInfo(name)
                member.size, member.mtime = len(content), vienna(saved).timestamp()
                archive.addfile(member, io.BytesIO(content.encode()))
    return stream.getvalue()


@pytest.mark.parametrize("others", [[], [(february("2025-02-24", "2025-02-24"), "2025-02-24 19:00")]])
@pytest.mark.parametrize(
    ("saved", "value"), [("2025-02-21 12:00", None), ("2025-02-21 19:00", RIGHT), ("1980-01-02 00:00", RIGHT)]
)
def test_settlement_prices(site, kind, others, saved, value):
    site.deliver("prices", packed(kind, (february(), saved), *others))
    assert site("run", "fm22", "2025-03").only["value"] == value
    assert site("verify").status == 0


@pytest.mark.parametrize(
    "files",
    [
        [(trades("11:00:00 39"), "12:00"), (BOOK, "18:00")],
        [(TRADES, "12:00"), (BOOK, "18:00")],
        [(NO_TRADES, "18:00"), (quotes("11:00:00 40 40.2"), "12:00")],
        [(NO_TRADES, "18:00"), (orders("1 buy 40 20 11:00:00 18:00:00", "2 sell 40.2 20 11:00:00 18:00:00"), "12:00")],
    ],
    ids=["trades", "no trades", "quotes", "orders"],
)
def test_spot_data(site, kind, files):
    site.deliver("spot", packed(kind, *((content, f"{DAY} {clock}") for content, clock in files), NEXT_DAY))
    record = site("run", "ceghedi", DAY).only
    assert (record["value"], "before the window ended" in " ".join(record["problems"])) == (None, True)


def test_an_evening_file_beside_the_noon_one_completes_the_day(site, kind):
    files = (trades("11:00:00 39", first_id=99), f"{DAY} 12:00"), (full_day(), f"{DAY} 18:00"), NEXT_DAY
    site.deliver("spot", packed(kind, *files))
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"


def test_the_same_prices_count_once_they_were_downloaded_in_the_evening(site, kind):
    later = february("2025-02-24", "2025-02-24"), "2025-02-24 19:00"
    for clock, value in (("12:00", None), ("19:00", RIGHT)):
        site.deliver(f"{clock[:2]}", packed(kind, (february(), f"2025-02-21 {clock}"), later))
        assert site("run", "fm22", "2025-03").only["value"] == value


def test_an_evening_file_of_another_contract_does_not_settle_a_noon_one(site, kind):
    files = (february(), "2025-02-21 12:00"), (february(contracts=["2025-04"]), "2025-02-21 19:00")
    site.deliver("prices", packed(kind, *files))
    assert site("run", "fm22", "2025-03").only["state"] == "waiting for data"


@pytest.mark.parametrize(
    ("saved", "value"), [("2025-02-12 19:00", None), ("2025-02-13 06:00", None), ("2025-02-14 06:00", WRONG)]
)
def test_an_older_file_does_not_overrule_a_correction_by_being_packed_later(site, kind, saved, value):
    site.deliver("fix.csv", february("2025-02-12", "2025-02-12"), "2025-02-13 10:00")
    files = (february(last="2025-02-12", d12="48.12"), saved), (february("2025-02-13"), "2025-02-21 19:00")
    site.deliver("prices", packed(kind, *files))
    assert site("run", "fm22", "2025-03").only["value"] == value


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("first_saved", "value"), [("12:00", RIGHT), ("18:00", None)])
def test_an_evening_download_takes_the_place_of_the_noon_one_beside_it(site, kind, step, first_saved, value):
    files = (february(d21="43.21"), f"2025-02-21 {first_saved}"), (february("2025-02-21"), "2025-02-21 19:00")
    site.deliver("prices", packed(kind, *files[::step]))
    assert (site("run", "fm22", "2025-03").only["value"], site("verify").status) == (value, 0)
