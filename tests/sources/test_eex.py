"""The API source over real HTTP, against a stand-in server."""

import subprocess
import sys
import time
from datetime import UTC, date, datetime
from itertools import pairwise

import pytest

from cegh.indices.schedule import Rules
from cegh.sources import eex_client
from cegh.sources.samples import Samples
from tests.support.data import (
    CORRECTED,
    CORRECTION,
    DA,
    DAY,
    FEBRUARY_2019,
    full_day,
    quotes,
    settlements,
    trades,
    weekdays,
)
from tests.support.eex_server import TOKEN, VIENNA
from tests.support.site import codes


@pytest.mark.parametrize(("zone", "empty_status"), [(UTC, 200), (VIENNA, 404)], ids=["utc", "vienna"])
def test_all_four_indices_are_the_same_as_through_files(site, eex, zone, empty_status):
    site.set(demo="true")
    eex.zone, eex.empty_status = zone, empty_status
    samples, folder, now = Samples(Rules()), site.folder / "samples", datetime.now(UTC)
    files = samples.write(folder, date(2024, 9, 28), date(2024, 12, 31), now, ("settlements",))
    for first, last in ((date(2024, 10, 25), date(2024, 10, 28)), (date(2024, 12, 24), date(2024, 12, 24))):
        files += samples.write(folder, first, last, now, ("trades", "quotes"))
    eex.serve(*(file.read_text() for file in files))
    periods = [("fm22", "2025-01"), ("fq22", "2025-Q1"), ("fm-reference", "2025-01")]
    for index, period in [*periods, *(("ceghedi", day) for day in ("2024-10-25", "2024-10-28", "2024-12-24"))]:
        through_api, through_files = site("run", index, period), site("calc", index, period, folder)
        assert (through_api.status, through_files.status) == (0, 0)
        assert through_api.values == through_files.values
        assert {record["state"] for record in through_api.json} == {"published"}
    assert site("verify").status == 0


@pytest.mark.parametrize("zone", [UTC, VIENNA])
def test_the_book_that_stood_since_morning_is_found(site, eex, zone):
    eex.zone = zone
    eex.serve(quotes("09:00:00 41 41.2", "17:50:00 41 -"))
    assert site("run", "ceghedi", DAY).values == {DA: "41.100"}


def test_one_code_can_cover_several_delivery_days(site, eex):
    for n in (25, 26, 27):
        eex.serve(quotes(f"09:{n}:00 {n} {n}.2", "17:35:00 - -", day="2024-12-24", contract=f"DA 2024-12-{n}"))
    assert site("run", "ceghedi", "2024-12-24").values == {f"DA 2024-12-{n}": f"{n}.100" for n in (25, 26, 27)}


def cut_off(handler):
    handler.reply(200, b'[{"Px', {"Content-Length": 500})


def hang_up(handler):
    handler.connection.close()


def too_slow(handler):
    time.sleep(1.5)


def login_page(handler):
    handler.reply(200, b"<html>")


@pytest.mark.parametrize("fault", [429, 500, 503, cut_off, hang_up, too_slow, login_page])
def test_passing_faults_are_retried(site, eex, fault):
    site.set(eex_timeout_seconds=1)
    eex.serve(FEBRUARY_2019)
    eex.faults = [fault, fault]
    done = site("run", "fm22", "2019-03")
    assert (done.only["value"], done.only["warnings"]) == ("100.000", [])
    assert eex.requests[0] == eex.requests[2]


def test_pauses_grow_and_retry_after_is_obeyed(site, eex):
    site.set(eex_seconds_between_requests=0.1)
    eex.faults = [lambda handler: handler.reply(429, headers={"Retry-After": 1}), 503, 503, 503]
    done = site("run", "fm22", "2019-03")
    assert (done.status, len(eex.requests), "failed 4 times" in done.err) == (1, 4, True)
    gaps = [later - earlier for earlier, later in pairwise(eex.arrivals)]
    assert [gap >= least for gap, least in zip(gaps, (1, 0.2, 0.4), strict=True)] == [True] * 3


@pytest.mark.parametrize("status", [401, 403, 400, 302])
def test_refusals_fail_at_once_and_the_token_shows_nowhere(site, eex, status):
    requests = 2 if status == 403 else 1  # one more tells a bad token from a limited subscription
    eex.faults = [status] * requests  # its body echoes the token
    done = site("run", "fm22", "2019-03")
    assert (done.status, len(eex.requests)) == (1, requests)
    assert ("Renew CEGH_EEX_TOKEN" if status in (401, 403) else "Check the settings") in done.err
    eex.serve(FEBRUARY_2019)
    assert site("run", "fm22", "2019-03").status == 0
    stored = b"".join(path.read_bytes() for path in site.home.rglob("*") if path.is_file())
    assert TOKEN not in done.out + done.err + stored.decode("latin-1")


def test_a_malformed_token_is_not_quoted(site, eex):
    site.set(eex_token="secret\nHeader: x")
    done = site("run", "fm22", "2019-03")
    assert (done.status, "eex_token" in done.err, "secret" in done.err) == (2, True, False)


def test_parallel_processes_keep_to_one_request_a_second(site, eex):
    site.set(eex_seconds_between_requests="")
    eex.serve(FEBRUARY_2019)
    runs = [
        subprocess.Popen([sys.executable, "-m", "cegh", "run", index, "2019-03"])
        for index in ("fm22", "fm-reference", "fm22")
    ]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert len(eex.arrivals) == 3
    assert min(later - earlier for earlier, later in pairwise(eex.arrivals)) >= 1


def test_a_reply_of_60000_rows_is_split(site, eex):
    eex.serve(FEBRUARY_2019)
    far = [
        {"TrdDate": day, "ShortCode": "G8BM", "Maturity": 202501, "Px": 1}
        for day in weekdays("2019-02-01", "2019-02-28")
    ]
    eex.settlements += far * 3500
    assert site("run", "fm22", "2019-03").only["value"] == "100.000"
    assert sum("G8BM" in request for request in eex.requests) == 5


def test_a_single_day_is_split_by_time(site, eex, monkeypatch):
    monkeypatch.setattr(eex_client, "ROW_LIMIT", 8)
    eex.row_limit = 8
    eex.serve(trades("17:20:00 40", *(f"{hour}:00:00 30" for hour in range(10, 23) if hour != 17)))
    eex.serve(
        quotes(
            *(f"17:{minute}:00 {40 + (minute - 15) / 100} {40.2 + (minute - 15) / 100:.2f}" for minute in range(15, 31))
        )
    )
    # The mid rises by 0.01 a minute from 40.10, so its mean is 40.17.
    assert site("run", "ceghedi", DAY).values == {DA: "40.043"}


def test_a_year_of_settlements_takes_a_few_calls(site, eex):
    holidays = ["2024-01-01", "2024-03-29", "2024-04-01", "2024-05-01"]
    for month in range(1, 12):
        eex.serve(
            settlements(weekdays(f"2024-{month:02}-01", f"2024-{month:02}-22", holidays), [f"2024-{month + 1:02}"])
        )
    assert set(site("backfill", "fm22", "--from", "2024-02", "--to", "2024-12").values.values()) == {"156.063"}
    assert len(eex.requests) == 1


def test_not_there_yet_and_no_data_and_wrong_code(site, eex):
    eex.serve(full_day(day="2025-03-10", contract="DA 2025-03-11"), FEBRUARY_2019)
    assert site("run", "ceghedi", DAY).only["state"] == "waiting for data"
    eex.list_spot(DA, DAY)
    assert "No trade or order qualifies" in site("run", "ceghedi", DAY).only["problems"][0]
    for row in eex.listed["spot"]:
        del row["Product"]
    for wrong, index, period, message in (
        ('{"spot": {"ATDA": "DA"}}', "ceghedi", DAY, "does not list the code ATDA, only CEGHVTPDA"),
        ('{"month": "G8XX"}', "fm22", "2019-03", "does not list the code G8XX, only G8BM"),
        ('{"area": "AT"}', "fm22", "2019-03", "no derivatives trade dates for NATGAS/AT"),
    ):
        site.set(eex_codes=wrong)
        assert message in site("run", index, period).err


def test_half_a_days_book_is_not_loaded(site, eex):
    for contract in ("WE 2025-03-15", "DA 2025-03-17"):
        eex.serve(
            trades("17:20:00 40", day="2025-03-14", contract=contract),
            quotes("17:00:00 41 41.2", day="2025-03-14", contract=contract),
        )
    eex.faults = [None] * 4 + [500] * 4
    assert set(site("run", "ceghedi", "2025-03-14").values.values()) == {None}
    assert set(site("run", "ceghedi", "2025-03-14").values.values()) == {"40.275"}


def test_asking_again_stores_nothing_new_and_a_change_row_is_a_correction(site, eex):
    eex.serve(FEBRUARY_2019)
    site("run", "fm22", "2019-03")
    before = site("deliveries").json
    site("run", "fm22", "2019-03")
    assert site("deliveries").json == before
    eex.serve(CORRECTION)
    assert site("run", "fm22", "2019-03").only["proposed_value"] == CORRECTED


def test_the_next_days_run_sees_a_late_cancellation_and_the_official_value(site, eex):
    eex.serve(trades("17:16:00 40", "17:17:00 40", "17:18:00 43", "17:40:00 40"))
    assert site("run", "ceghedi", DAY).values == {DA: "41.000"}
    eex.serve(trades("23:00:00 43 10 cancelled exchange 3"), full_day(40, "2025-03-12", "DA 2025-03-13"))
    eex.official = [eex.listed["spot"][0] | {"Px": 40.0, "Tm": f"{DAY}T17:00:00Z"}]
    assert site("run", "ceghedi", "2025-03-12").status == 0
    assert site("proposals").only["proposed_value"] == "40.000"
    assert site("reconcile").only["difference"] == "1.000"


def test_if_the_source_is_down_at_release_the_checked_value_goes_out_with_a_warning(site, eex):
    eex.serve(FEBRUARY_2019)
    site.at("2019-02-22 19:00")
    assert site("run", "fm22", "2019-03").only["state"] == "awaiting release"
    site.at("2019-02-23 07:55")
    eex.faults = [503] * 4
    record = site("run", "fm22", "2019-03").only
    assert (record["state"], record["value"]) == ("published", "100.000")
    assert "could not be asked again" in record["warnings"][0]


def test_a_source_that_is_down_does_not_run_out_the_wait_for_late_rows(site, eex):
    eex.serve(trades("17:16:00 40", "17:17:00 40"))
    site.at(f"{DAY} 17:45")
    site("run", "ceghedi", DAY)
    site.at(f"{DAY} 20:31")
    eex.faults = [503] * 8
    assert site("run", "ceghedi", DAY).only["state"] == "waiting for data"


def test_a_backfill_goes_on_past_a_day_that_the_api_fails_on_and_resumes(site, eex):
    for day in (10, 11, 12, 13):
        eex.serve(full_day(40, f"2025-03-{day}", f"DA 2025-03-{day + 1}"))
    eex.trades[4]["Tm"] = "yesterday"
    done = site("backfill", "ceghedi", "--from", "2025-03-10", "--to", "2025-03-13")
    assert [record["outcome"] for record in done.json] == ["new", "missing", "new", "new"]
    eex.trades[4]["Tm"] = f"{DAY}T16:16:00Z"
    eex.requests.clear()
    assert site("backfill", "ceghedi", "--from", "2025-03-10", "--to", "2025-03-13").status == 0
    assert {request.split("/")[6] for request in eex.requests if "/tob" in request} == {DAY}


ONE_TRADE, BOOK = trades("17:20:00 40", "17:40:00 40"), quotes("16:50:00 41 41.2", "17:35:00 41 41.2")


def state(site, clock):
    site.at(f"{DAY} {clock}")
    return site("run", "ceghedi", DAY).only


@pytest.mark.parametrize("silent", [("trd", "trds"), ("tob", "tobs"), ("tob",), ("tobs",)], ids="+".join)
def test_silence_about_a_listed_contract_waits_then_holds_and_is_asked_about_again(site, eex, silent):
    eex.serve(ONE_TRADE, BOOK)
    eex.refuse = lambda route, _: 404 if route in silent else None
    assert [state(site, clock)["state"] for clock in ("18:00", "20:30")] == ["waiting for data", "held"]
    site.at("2025-03-13 12:00")
    site("backfill", "ceghedi", "--from", "2025-03-10", "--to", DAY)
    eex.refuse = lambda *_: None
    assert site("backfill", "ceghedi", "--from", "2025-03-10", "--to", DAY).values[DA] == "40.275"


def test_a_book_that_ends_as_it_began_had_no_changes(site, eex):
    eex.serve(ONE_TRADE, quotes("09:00:00 41 41.2"))
    assert (state(site, "18:00")["value"], site("values", "ceghedi").only["warnings"]) == ("40.275", [])


@pytest.mark.parametrize("has_statistics", [True, False])
def test_only_the_statistics_can_say_that_there_were_no_trades(site, eex, has_statistics):
    eex.serve(BOOK)
    eex.has_statistics = has_statistics
    assert state(site, "18:00")["value"] == ("41.100" if has_statistics else None)


def test_fewer_trades_than_the_statistics_count_are_incomplete(site, eex):
    eex.serve(full_day())
    eex.count = lambda _: 5
    assert codes(state(site, "18:00"), "wait") == ["fewer-than-counted"]
    eex.serve(trades("17:21:00 44", first_id=5))
    assert state(site, "18:05")["value"] == "41.000"


def test_a_reply_from_before_the_window_ended_waits_for_a_later_one(site, eex):
    eex.serve(trades("17:16:00 40", "17:17:00 40", "17:18:00 40"))
    assert [state(site, clock)["state"] for clock in ("17:20", "18:00")] == ["waiting for data", "published"]


def test_an_earlier_window_fetches_the_earlier_book(site, eex):
    eex.serve(trades("17:40:00 41"), quotes("09:00:00 39 39.2", "15:30:00 41 41.2", "16:00:00 - -", "17:35:00 - -"))
    assert state(site, "18:00")["state"] == "held"
    site("widen", DA, "--window-start", "15:00", "--reason", "thin market")
    assert (record := state(site, "18:05"))["value"] == "40.100", record["problems"]


@pytest.mark.parametrize(("version", "value"), [("2", "41.000"), ("3", "40.000")])
def test_a_delete_cancels_no_later_version_of_its_trade(site, eex, version, value):
    eex.serve(full_day(), trades("17:21:00 44", first_id=9))
    eex.trades += [eex.trades[-1] | {"TrdVersion": "3"}, eex.trades[-1] | {"UpdtAct": "Delete", "TrdVersion": version}]
    assert state(site, "18:00")["value"] == value
