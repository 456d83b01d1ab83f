"""Limited subscriptions, odd replies, official values and `cegh source check`, against the stand-in server."""

import pytest

from tests.support.data import DA, DAY, TO_THE_22ND, february, full_day, quotes, settlements, trades, weekdays
from tests.support.site import codes

DAYS = [(f"2025-03-{day}", f"DA 2025-03-{day + 1}") for day in (10, 11, 12, 13)]
RANGE = ("--from", DAYS[0][0], "--to", DAYS[-1][0])
FRIDAY, WEEKEND, MONDAY = "2025-03-14", "WE 2025-03-15", "DA 2025-03-17"


@pytest.fixture
def week(site, eex):
    site.at("2025-03-14 12:00")
    eex.serve(settlements(weekdays("2025-03-10", "2025-03-13"), ["2025-04", "2025-Q2"]))
    for number, (day, contract) in enumerate(DAYS):
        eex.serve(trades("17:20:00 40", "17:40:00 40", day=day, contract=contract, first_id=10 * number + 1))
        eex.serve(quotes("16:50:00 41 41.2", "17:35:00 41 41.2", day=day, contract=contract))
    for row in eex.listed["derivatives"]:
        row["EndDate"] = "2025-03-28"
    return eex


def failed(site):
    return {record["check"]: record["detail"] for record in site("source", "check").json if not record["ok"]}


def test_source_check_compares_calendars_and_codes(site, week):
    assert (site("source", "check").status, failed(site)) == (0, {})
    week.listed["derivatives"] = [
        row | {"EndDate": "2025-03-31"} for row in week.listed["derivatives"] if row["TrdDate"] != DAY
    ]
    week.listed["spot"][0] |= {"ShortCode": "CEGHVTPXX", "Product": "HOURLY"}
    assert [detail.split(" under")[0] for detail in failed(site).values()] == [
        "2025-03-11 is open only for us",
        "2025-04 ends on 2025-03-31 at EEX, and on 2025-03-28 for us",
        "on 2025-03-10 EEX lists no DA 2025-03-11",
    ]
    site.set(eex_token="expired")
    assert "Renew" in site("source", "check").json[0]["detail"]


@pytest.mark.parametrize("status", [403, 404])
@pytest.mark.parametrize("route", ["trd", "trds", "tob", "tobs"])
def test_source_check_tries_every_route_that_a_run_needs(site, week, route, status):
    week.refuse = lambda asked, _: status if asked == route else None
    assert [check.split("(")[1] for check in failed(site)] == [f"/{route})"]


def test_source_check_says_how_far_back_a_route_goes_and_lists_the_official_indices(site, week):
    week.refuse = lambda route, path: 403 if route == "tobs" and path.split("/")[6] < "2025-03-12" else None
    week.indices = [{"Index": "CEGHIX"}, {"Index": "CEGH EOD"}]
    details = {record["check"]: record["detail"] for record in site("source", "check").json}
    assert details["changes of the book (/tobs)"].endswith("goes back to 2025-03-12")
    assert details["trades (/trds)"].endswith("goes back to 2025-03-10")
    assert "candidates: CEGH EOD, CEGHIX" in details["official indices (/idx)"]


def test_a_backfill_goes_on_without_old_books_and_names_their_days(site, week):
    week.refuse = lambda route, path: 403 if route[:3] == "tob" and path.split("/")[6] < "2025-03-12" else None
    done = site("backfill", "ceghedi", *RANGE)
    assert list(done.values.values()) == [None, None, "40.275", "40.275"]
    assert (done.status, "order books from 2025-03-10 to 2025-03-11" in done.err) == (1, True)


def test_a_backfill_with_a_bad_token_fails_at_once(site, week):
    week.refuse = lambda *_: 403
    done = site("backfill", "ceghedi", *RANGE)
    assert (done.status, "Renew" in done.err, len(week.requests)) == (1, True, 2)


@pytest.mark.parametrize(("code", "product"), [("CEGHVTPBH", "BH"), ("ATHOL", "DAY")])
def test_a_holiday_is_found_under_the_code_that_the_reference_data_gives(site, eex, code, product):
    for n in (25, 26, 27):
        eex.serve(full_day(n, "2024-12-24", f"DA 2024-12-{n}", first_id=n * 10))
    for row in (row for row in eex.trades + eex.listed["spot"] if row["DeliveryDay"] != "2024-12-27"):
        row |= {"ShortCode": code} | ({"Product": product} if "Product" in row else {})
    assert site("run", "ceghedi", "2024-12-24").values == {f"DA 2024-12-{n}": f"{n}.000" for n in (25, 26, 27)}
    assert site("verify").status == 0


def test_an_unknown_action_holds_only_its_own_contract(site, eex):
    eex.serve(full_day(40, FRIDAY, WEEKEND), full_day(41, FRIDAY, MONDAY, first_id=11))
    eex.trades.append(eex.trades[0] | {"UpdtAct": "Reverse", "TrdVersion": "2"})
    weekend, monday = site("run", "ceghedi", FRIDAY).json
    assert (weekend["state"], monday["value"]) == ("held", "41.000")
    assert "unknown-action" in codes(weekend, "hold")


def test_an_unknown_action_on_a_settlement_holds_only_values_that_need_it(site, eex):
    eex.serve(TO_THE_22ND, february())
    eex.settlements.append(eex.settlements[8] | {"UpdtAct": "Void", "Tm": "2019-02-22T20:00:00Z"})
    assert codes(site("run", "fm22", "2019-03").only, "hold") == ["unknown-action"]
    assert site("run", "fm22", "2025-03").only["value"] == "208.708"


@pytest.mark.parametrize("body", [b"null", b"", b"{}"])
def test_a_book_without_a_state_concerns_only_its_own_contract(site, eex, body):
    eex.serve(trades("17:20:00 40", day=FRIDAY, contract=WEEKEND), full_day(41, FRIDAY, MONDAY, first_id=11))
    answer = eex.answer
    eex.answer = lambda handler: handler.reply(200, body) if "/tob/" in handler.path else answer(handler)
    weekend, monday = site("run", "ceghedi", FRIDAY).json
    assert (weekend["value"], monday["value"], "book" in weekend["problems"][0]) == (None, "41.000", True)


def test_a_late_delete_that_names_no_contract_proposes_a_correction(site, eex):
    eex.serve(trades("17:16:00 40", "17:17:00 40", "17:18:00 40", "17:19:00 44", "17:40:00 40", first_id=71))
    assert site("run", "ceghedi", DAY).values == {DA: "41.000"}
    eex.serve(full_day(40, "2025-03-25", "DA 2025-03-26"))
    late = {"TrdDate": "2025-03-25", "ShortCode": "", "TrdID": 74, "Tm": "2025-03-25T09:00:00Z", "UpdtAct": "Delete"}
    eex.trades.append(late)
    assert site("run", "ceghedi", "2025-03-25").status == 0
    assert site("proposals").only["proposed_value"] == "40.000"


@pytest.mark.parametrize(("official", "incidents"), [(40.0, []), (40.001, ["official:ceghedi:DA 2025-03-12"])])
def test_an_official_value_that_differs_is_an_incident(site, eex, official, incidents):
    site.set(eex_codes='{"indices": {"CEGH EOD": "ceghedi"}}')
    site.at(f"{DAY} 20:00")
    eex.serve(full_day())
    tick = {"Px": official, "UpdtAct": "New", "Tm": f"{DAY}T18:00:00Z"}
    eex.indices = [{"Index": "CEGH EOD", "TrdDate": DAY, "DeliveryDay": "2025-03-12", "Ticks": [tick]}]
    assert site("run", "ceghedi", DAY).values == {DA: "40.000"}
    assert [key for record in site("status").json if (key := record["key"]).startswith("official")] == incidents
