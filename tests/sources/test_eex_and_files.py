"""The API beside files, its `Change` rows, and what is asked again the next day. All data is made up."""

import pytest

from cegh.monitoring.watchdog import catch_up
from tests.support.data import DA, DAY, RIGHT, WRONG, february, full_day, quotes, trades

WHY = ("--reason", "made up")
# The four in the window average 42; without the fourth, or with 41 for it, 41.
FIVE = "17:16:00 40", "17:20:00 41", "17:25:00 42", "17:28:00 45", "17:40:00 42"
BOOK = quotes("09:00:00 41 41.2", "17:18:00 42 42.2", "17:35:00 42 42.3")
FIX = trades("17:28:00 41", first_id=4)
HELD = None


@pytest.fixture(autouse=True)
def both(site, eex):
    site.set(source='["eex", "inbox"]')
    site.at(f"{DAY} 17:40")


def run(site, when, index="ceghedi", period=None):
    site.at(when := when if " " in when else f"{DAY} {when}")
    return site("run", index, period or when[:10]).json[0]


def deliver(site, name, content, when):
    """The watchdog reads it at once."""
    site.at(when := when if " " in when else f"{DAY} {when}")
    site.deliver(name, content, when)
    site.at(f"{when}:59")
    with site.open() as installation:
        catch_up(installation)


def change(eex, trade_id, **fields):
    last = [row for row in eex.trades if row["TrdID"] == trade_id][-1]
    eex.trades.append(last | {"UpdtAct": "Change", "TrdVersion": str(int(last["TrdVersion"]) + 1)} | fields)


def outcome(record):
    assert record["state"] == ("published" if record["value"] else "held"), record["problems"]
    return record["value"]


@pytest.mark.parametrize(
    ("content", "changed", "value"),
    [
        (trades(*FIVE), False, "42.000"),
        (trades(*FIVE), True, "41.000"),
        (FIX, False, HELD),
        (FIX, True, "41.000"),
        (trades("17:28:00 43", first_id=4), True, HELD),
    ],
    ids=["the same", "from before a change", "a correction", "the same correction", "another correction"],
)
def test_asking_the_api_later_does_not_make_its_row_the_later_word(site, eex, content, changed, value):
    eex.serve(trades(*FIVE), BOOK)
    if changed:
        change(eex, 4, Px=41.0)
    deliver(site, "file.csv", content, "17:42")
    assert outcome(run(site, "18:00")) == value
    deliver(site, "again.csv", FIX, "18:05")
    assert value or outcome(run(site, "18:10")) == "41.000"


def test_a_change_after_an_override_outranks_it(site, eex):
    eex.serve(trades(*FIVE), BOOK)
    run(site, "17:45")
    deliver(site, "file.csv", trades("17:28:00 43", first_id=4), "17:47")
    change(eex, 4, Px=41.0)
    assert outcome(run(site, "18:00")) == "41.000"


@pytest.mark.parametrize(("saved", "value"), [("2025-02-12 17:30", RIGHT), ("2025-02-22 09:00", HELD)])
def test_a_settlement_price_outranks_only_a_file_from_before_its_stamp(site, eex, saved, value):
    eex.serve(february())
    deliver(site, "file.csv", february("2025-02-12", "2025-02-12", d12="48.12"), saved)
    assert outcome(run(site, "2025-02-23 07:55", "fm22", "2025-03")) == value


@pytest.mark.parametrize(("content", "value"), [(trades(*FIVE), HELD), (trades(FIVE[3], first_id=4), "42.000")])
def test_only_a_file_made_for_the_purpose_undoes_a_change(site, eex, content, value):
    eex.serve(trades(*FIVE), BOOK)
    change(eex, 4, Px=41.0)
    run(site, "17:45")
    deliver(site, "file.csv", content, "17:50")
    assert outcome(run(site, "18:00")) == value


def test_an_old_export_does_not_undo_a_changed_settlement_price(site, eex):
    eex.serve(february(d12="48.12"), february("2025-02-12", "2025-02-12"))
    run(site, "2025-02-22 19:00", "fm22", "2025-03")
    deliver(site, "file.csv", february(d12="48.12"), "2025-02-22 20:00")
    assert outcome(run(site, "2025-02-23 07:55", "fm22", "2025-03")) == HELD


@pytest.mark.parametrize(("prices", "value"), [((40.12, 48.12, 40.12), RIGHT), ((40.12, 48.12, 48.12), WRONG)])
def test_of_prices_under_one_stamp_the_last_counts(site, eex, prices, value):
    eex.serve(february())
    for hour, price in enumerate(prices):
        next(row for row in eex.settlements if row["TrdDate"] == "2025-02-12")["Px"] = price
        run(site, f"2025-02-22 2{hour}:00", "fm22", "2025-03")
    assert outcome(run(site, "2025-02-23 07:55", "fm22", "2025-03")) == value


@pytest.mark.parametrize("is_read_first", [True, False])
@pytest.mark.parametrize("first_id", [1, 9001])
@pytest.mark.parametrize("decimals", ["", ".250"])
def test_a_file_and_the_api_show_the_same_trades_and_only_the_file_knows_which_is_otc(
    site, eex, is_read_first, first_id, decimals
):
    rows = "17:20:00 42", "17:25:00 44", "17:28:00 50", "17:40:00 42"
    eex.serve(trades(*(row.replace(" ", f"{decimals} ") for row in rows), first_id=first_id), BOOK)
    content = trades(*rows[:2], f"{rows[2]} 10 active otc", rows[3])
    if first_id != 1:
        # Under other ids they may be other trades, unless the file is declared to be all there is.
        site.configure('[feeds.ours]\nfiles = "file.csv"\ntable = "trades"\ndelivers = "snapshots"\n')
    deliver(site, "file.csv", content, "17:42") if is_read_first else site.deliver("file.csv", content, f"{DAY} 17:42")
    # The mid is 41.1 for 3 minutes and 42.1 for 12, so 0.75 x 43 + 0.25 x 41.9.
    assert outcome(run(site, "18:00")) == "42.725"
    assert site("verify").status == 0


@pytest.mark.parametrize(
    ("trade_id", "fields", "value"),
    [
        (4, {"Px": 43.0}, "41.500"),
        (4, {"Px": 43.0, "Tm": f"{DAY}T16:29:00Z"}, "41.500"),
        (4, {"Tm": f"{DAY}T16:50:00Z"}, "41.000"),
        (4, {"Px": 43.0, "Tm": f"{DAY}T16:50:00Z"}, HELD),
        (4, {"Px": 43.0, "Tm": f"{DAY}T21:50:00Z"}, HELD),
        (6, {"Px": 43.0, "Tm": f"{DAY}T16:29:00Z"}, HELD),
        (6, {"Px": 43.0, "Tm": f"{DAY}T16:50:00Z"}, "42.000"),
        (7, {"Sz": 10.0, "Tm": f"{DAY}T16:50:00Z"}, HELD),
        (4, {"ShortCode": "CEGHVTPWD"}, HELD),
    ],
    ids=["price", "in the window", "time", "out of it", "far out", "into it", "past it", "size", "contract"],
)
def test_the_time_of_a_change_may_not_be_that_of_its_trade(site, eex, trade_id, fields, value):
    eex.serve(trades(*FIVE, "12:00:00 40", "17:17:00 40 5"), BOOK)
    change(eex, trade_id, **fields)
    assert outcome(run(site, "23:00")) == value
    if value is HELD:
        site("exclude", "trade", DA, trade_id, *WHY)
        assert outcome(run(site, "23:05")) == ("41.000" if trade_id == 4 else "42.000")


@pytest.mark.parametrize("changed_on", ["2025-03-12", "2025-03-17"])
@pytest.mark.parametrize(("trade_id", "proposed"), [(4, ["42.000"]), (6, [])])
def test_a_change_that_is_stamped_days_later_is_pointed_out(site, eex, changed_on, trade_id, proposed):
    eex.serve(
        trades(*FIVE, "12:00:00 40"), BOOK, full_day(42, changed_on, f"DA 2025-03-{int(changed_on[-2:]) + 1}", 100)
    )
    run(site, "18:00")
    change(eex, trade_id, Px=43.0, Tm=f"{changed_on}T08:00:00Z")
    site.at(f"{changed_on} 18:00")
    assert "cannot be read" not in site("run", "ceghedi", changed_on).err
    assert [record["proposed_value"] for record in site("proposals").json] == proposed


@pytest.mark.parametrize(("trade_id", "has_its_first_row", "warnings"), [(4, False, 1), (6, True, 0), (5, True, 0)])
def test_a_late_change_without_its_trade_is_a_warning(site, eex, trade_id, has_its_first_row, warnings):
    eex.serve(trades(*FIVE, "12:00:00 40"))
    change(eex, trade_id, Px=43.0, Tm=f"{DAY}T16:50:00Z")
    if not has_its_first_row:
        del eex.trades[trade_id - 1]
    assert ["as it was before" in warning for warning in run(site, "18:00")["warnings"]] == [True] * warnings


def test_a_change_of_tomorrows_trade_with_the_same_id_leaves_todays_alone(site, eex):
    eex.serve(trades(*FIVE), trades(*FIVE, day="2025-03-12", contract="DA 2025-03-13"))
    change(eex, 4, Px=43.0)
    assert [run(site, f"2025-03-{day} 18:00")["value"] for day in (11, 12)] == ["42.000", "41.500"]
    assert site("proposals").json == []


def test_a_lone_otc_trade_that_resembles_one_of_the_exchange_holds(site, eex):
    eex.serve(trades(*FIVE[:3], "17:28:31.5 45", FIVE[4]))
    deliver(site, "otc.csv", trades("17:28:00 45 10 active otc", first_id=900), "17:42")
    assert outcome(run(site, "18:00")) == HELD


def test_a_copy_of_a_correction_that_was_in_doubt_settles_it(site, eex):
    eex.serve(february(d12="48.12"))
    site.deliver("fix.csv", fix := february("2025-02-12", "2025-02-12"), "2025-02-21 10:00")
    assert outcome(run(site, "2025-02-22 19:00", "fm22", "2025-03")) == HELD
    deliver(site, "copy.csv", fix, "2025-02-22 20:00")
    assert outcome(run(site, "2025-02-23 07:55", "fm22", "2025-03")) == RIGHT


def test_yesterdays_trade_that_is_changed_in_todays_window_is_not_todays(site, eex):
    weekend, friday = "WE 2025-03-15", "2025-03-14"
    eex.serve(trades("12:00:00 50", day="2025-03-13", contract=weekend), full_day(40, friday, weekend, 100))
    eex.serve(full_day(40, "2025-03-13", "DA 2025-03-14", 200), full_day(40, friday, "DA 2025-03-17", 300))
    run(site, "2025-03-13 18:00")
    change(eex, 1, Px=44.0, Tm=f"{friday}T16:20:00Z", TrdDate=friday)
    site.at(f"{friday} 18:00")
    assert site("run", "ceghedi", friday).values == {weekend: HELD, "DA 2025-03-17": "40.000"}


@pytest.mark.parametrize("status", [403, 503])
def test_a_look_back_that_fails_is_an_incident_and_is_made_up_for(site, eex, status):
    site.set(lookback_days=1)
    eex.serve(trades(*FIVE))
    run(site, "18:00")
    change(eex, 4, UpdtAct="Delete")
    failing = []
    for day in (12, 13, 18):
        eex.serve(full_day(42, f"2025-03-{day}", f"DA 2025-03-{day + 1}", 10 * day))
        eex.refuse = lambda route, path, day=day: (
            day < 18 and route == "trds" and f"from=2025-03-{day}" not in path and status
        )
        assert run(site, f"2025-03-{day} 18:{day}")["value"] == "42.000"
        failing.append("Fetching the earlier trades fails" in site("status").out)
    assert failing == [False, True, False]
    assert site("proposals").only["proposed_value"] == "41.000"


def test_days_from_before_the_subscription_are_not_owed(site, eex):
    eex.refuse = lambda route, path: route == "trds" and path.split("from=")[1] < DAY and 403
    for day in (11, 12, 13):
        eex.serve(full_day(42, f"2025-03-{day}", f"DA 2025-03-{day + 1}", 10 * day))
        run(site, f"2025-03-{day} 18:00")
    assert "fails" not in site("status").out


def test_the_next_days_run_asks_again_for_a_book_that_lagged(site, eex):
    eex.serve(trades("17:20:00 42", "17:40:00 42"), quotes("09:00:00 41 41.2"))
    assert run(site, "18:00")["value"] == "41.775"
    eex.serve(quotes("17:18:00 42 42.2", "17:35:00 42 42.3"), full_day(42, "2025-03-12", "DA 2025-03-13", 100))
    run(site, "2025-03-12 18:00")
    assert site("proposals").only["proposed_value"] == "41.975"


@pytest.mark.parametrize(("status", "warnings"), [(503, 1), (403, 0), (404, 0)])
def test_a_value_says_so_if_the_count_of_its_trades_failed(site, eex, status, warnings):
    eex.serve(full_day())
    eex.refuse = lambda route, _: route == "stat" and status
    assert ["statistics" in warning for warning in run(site, "18:00")["warnings"]] == [True] * warnings


def test_trades_are_counted_though_the_day_is_not_listed_yet(site, eex):
    eex.serve(full_day())
    eex.count, eex.refuse = lambda _: 5, lambda route, path: route == "rd" and path.endswith(DAY) and 404
    assert run(site, "18:00")["state"] == "waiting for data"


def test_a_contract_that_is_not_listed_yet_keeps_no_other_waiting(site, eex):
    eex.serve(full_day(42, "2025-03-14", "DA 2025-03-17"))
    site.at("2025-03-14 18:00")
    assert site("run", "ceghedi", "2025-03-14").values == {"WE 2025-03-15": None, "DA 2025-03-17": "42.000"}
