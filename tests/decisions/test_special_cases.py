"""An earlier window or a wider spread, for one contract and day. All data is made up."""

import pytest

from tests.support.data import DA, DAY, full_day, quotes, trades

WHY = ("--reason", "thin market", "--by", "operator-1")


@pytest.fixture
def thin(site):
    site.deliver("trades.csv", trades("15:59:00 39", "16:10:00 40", "16:20:00 41", "17:10:00 42", "17:40:00 41"))
    site.deliver("book.csv", quotes("09:00:00 40 40.6", "17:40:00 - -"))
    assert "cegh widen" in site("run", "ceghedi", DAY).only["problems"][0]
    return site


@pytest.mark.parametrize(
    ("options", "value", "warning"),
    [
        (("--window-start", "16:00"), "41.000", "the window starts at 16:00:00"),
        (("--spread", "0,60"), "40.300", "the maximum spread is 0.600"),
        (("--window-start", "17:00", "--spread", "0.6"), "41.575", "the window starts at 17:00:00"),
    ],
)
def test_the_value_carries_a_warning_and_replays(thin, options, value, warning):
    thin("widen", DA, *options, *WHY)
    record = thin("run", "ceghedi", DAY).only
    assert (record["value"], warning in record["warnings"][0]) == (value, True)
    assert "by operator-1: thin market" in record["warnings"][0]
    assert thin("verify").status == 0


def test_four_eyes_applies(thin):
    thin.set(four_eyes="true")
    held = thin("widen", DA, "--spread", "0.6", *WHY).only
    assert (held["state"], thin("approve", held["proposal"], *WHY).status) == ("held", 2)
    assert thin("approve", held["proposal"], "--reason", "seen", "--by", "operator-2").only["value"] == "40.300"


def test_it_is_for_one_contract_only_and_can_be_revoked(site):
    friday = "2025-03-14"
    for contract, price in (("WE 2025-03-15", 38), ("DA 2025-03-17", 40)):
        early = trades(f"17:05:00 {price + 4}", day=friday, contract=contract, first_id=9).partition("\n")[2]
        site.deliver(f"{contract}.csv", full_day(price, friday, contract) + early)
    site("widen", "WE 2025-03-15", "--window-start", "17:00", *WHY)
    assert site("run", "ceghedi", friday).values == {"WE 2025-03-15": "39.000", "DA 2025-03-17": "40.000"}
    assert site("revoke", 1, *WHY).only["proposed_value"] == "38.000"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "Give an earlier start"),
        (("--window-start", "17:20"), "before the window's usual start"),
        (("--window-start", "5pm"), "not a time"),
        (("--spread", "0.3"), "wider than the usual 0.40"),
        (("--window-start", "17:00", "--spread", "wide"), "not a number"),
    ],
)
def test_it_can_only_widen(thin, options, message):
    done = thin("widen", DA, *options, *WHY)
    assert (done.status, message in done.err, thin("decisions").json) == (2, True, [])
