"""The Indices page in a running Airflow, through Chromium."""

import io
import re
from datetime import timedelta

import openpyxl
import pytest
import requests
from playwright.sync_api import expect

from tests.support.airflow import eventually
from tests.support.data import CORRECTED, CORRECTION, DAY, FEBRUARY_2019, full_day, quotes, trades, without_lines
from tests.support.page import ROUTES
from tests.support.site import save

ODD_NAME = "<img src=x onerror=alert(1)>.csv"
ODD_REASON = "=1+1 <script>alert(1)</script>"


@pytest.fixture(scope="module")
def filled(live):
    files = live.home.parent / "files"
    live.cegh("backfill", "all", "--from", "2024-02", "--to", "2024-03")
    live.cegh("load", save(files / ODD_NAME, without_lines(FEBRUARY_2019, "2019-02-26")))
    live.cegh("excuse", "2019-02-26", "2019-03", "--reason", ODD_REASON)
    live.cegh("backfill", "fm-reference", "--from", "2019-03", "--to", "2019-03")
    live.cegh("run", "fm22", "2019-03")
    live.cegh("load", save(files / "correction.csv", CORRECTION))
    live.cegh("approve", live.cegh("proposals")[1]["proposal"], "--reason", ODD_REASON)
    for who in ("operator-1", "operator-2"):
        live.cegh("review", "fm22", "2024-02", "--reason", ODD_REASON, "--by", who)
    live.cegh("load", save(files / "official.txt", "03-19 100.000 %\n"))
    live.cegh("load", save(files / "t.csv", trades("17:16:00 40", "17:20:00 40.3 20", "17:21:00 41 5")))
    live.cegh("load", save(files / "q.csv", quotes("17:00:00 41 41.2", "17:25:00 41 42", "17:40:00 41 41.2")))
    live.cegh("run", "ceghedi", DAY)
    save(live.home / "inbox/slip.csv", full_day(4000, live.yesterday, f"DA {live.yesterday + timedelta(1)}"))
    live.api.question(f"CEGHEDI {live.yesterday}: held")
    return live


def open_from_navigation(page):
    page.goto("/")
    page.get_by_role("link", name="Indices").click()
    return page.frame_locator("iframe")


def test_every_route_refuses_a_caller_who_is_not_signed_in(filled):
    assert len(ROUTES) >= 12
    for method, path in ROUTES:
        assert method == "POST" or filled.api.fetch(path).status_code == 200, path
        for headers in ({}, {"Authorization": "Bearer made-up"}):
            reply = requests.request(method, filled.airflow.url + path, headers=headers, timeout=60)
            assert (reply.status_code in (401, 403), CORRECTED in reply.text) == (True, False)


def test_from_the_overview_to_a_derivation(page):
    frame = open_from_navigation(page)
    expect(frame.locator("p.banner")).to_contain_text("made-up data")
    expect(frame.locator(".warning-note").filter(has_text="40.425")).to_have_count(1)
    expect(frame.locator("#ceghedi .open-period .badge").first).to_have_text("held")
    expect(frame.locator("#ceghedi .last-published")).to_contain_text("40.425")
    expect(frame.locator(".reviewed")).to_contain_text("FM 22 2024-02")
    overdue = frame.locator("[data-key]").first
    expect(overdue).to_have_attribute("data-key", re.compile("^period:"))
    expect(overdue.locator(".badge")).to_have_text("overdue")
    expect(frame.locator("#fq22 .provisional, #fm-reference .provisional").first).to_contain_text(
        re.compile(r"\d+ of \d+ days")
    )
    frame.locator("#fm22").get_by_role("link", name="FM 22").click()
    row = frame.get_by_role("row").filter(has_text="2019-03")
    expect(row.locator(".badge")).to_have_text(["correction", "differs"])
    with page.expect_download() as download:
        frame.get_by_role("link", name="Download csv").click()
    assert f"2019-03,{CORRECTED}" in download.value.path().read_text()
    with page.expect_download() as download:
        frame.get_by_role("link", name="CSV for German Excel").click()
    assert "2019-03;100,323;%" in download.value.path().read_text()
    row.get_by_role("link").click()
    expect(frame.locator(".figure")).to_contain_text(CORRECTED)
    for text in ("changed from 18.702 to 19.702", "Sum of 16 settlement prices", ODD_NAME, ODD_REASON):
        expect(frame.locator("article")).to_contain_text(text)
    frame.get_by_role("link", name="Revision 1").click()
    expect(frame.locator(".figure")).to_contain_text("100.000")


def test_the_history_names_the_value_that_is_not_on_time(page, filled):
    page.goto("/cegh/indices/ceghedi")
    expect(page.locator("#punctuality")).to_contain_text(re.compile(r"\b0 of \d values went out on time"))
    late = page.locator("#punctuality").get_by_role("row").filter(has_text=f"DA {filled.yesterday + timedelta(1)}")
    expect(late.locator(".badge")).to_have_text("overdue")


def test_the_window_is_drawn(page):
    page.goto(f"/cegh/indices/ceghedi/{DAY}")
    expect(page.locator(".figure")).to_contain_text("40.425")
    assert (page.locator("svg circle.trade").count(), page.locator("svg rect.valid").count()) == (2, 1)
    expect(page.locator("article")).to_contain_text("5 MW is under the minimum")


def test_coverage_and_empty_states(page):
    page.goto("/cegh/coverage?year=2019")
    for day, cover in (("02-25", "partial"), ("02-23", "closed"), ("06-04", "nothing")):
        expect(page.locator(f"#futures td[title^='2019-{day}']")).to_have_class(cover)
    page.goto("/cegh/coverage?year=2024")
    expect(page.locator("td[title^='2024-01-10']")).to_have_class(["data", "data"])
    page.goto("/cegh/indices/fq22/2020-Q1")
    expect(page.locator(".empty")).to_contain_text("has not been calculated")
    assert page.goto("/cegh/indices/fq22/<b>").status == 404
    expect(page.locator(".empty")).to_contain_text("'<b>' is not a period")


def test_it_follows_airflows_dark_theme(page):
    page.goto("/")
    page.evaluate("localStorage.setItem('theme', 'dark')")
    expect(open_from_navigation(page).locator("body")).to_have_css("background-color", "rgb(11, 17, 32)")
    page.evaluate("localStorage.setItem('theme', 'light')")


def test_the_workbook_and_the_json_api(filled):
    sheet = openpyxl.load_workbook(io.BytesIO(filled.api.fetch("/cegh/download/fm-reference.xlsx").content)).active
    cells = {heading.value: cell for heading, cell in zip(sheet[1], sheet[2], strict=True)}
    assert cells["value"].value == 84.208  # 365.327 / 19 = 19.228
    assert (ODD_REASON in cells["warnings"].value, cells["warnings"].data_type) == (True, "s")
    lines = filled.api.fetch("/cegh/download/fm22.csv?year=2019").text.splitlines()
    assert [line[:7] for line in lines[1:]] == ["2019-03"]
    assert filled.api.fetch("/cegh/api/indices/fm22/values?to=2024-02").json() == filled.cegh(
        "values", "fm22", "--to", "2024-02"
    )
    assert filled.api.fetch("/cegh/api/indices/fm22/derivations/2019-03").json() == filled.cegh(
        "explain", "fm22", "2019-03"
    )


def test_deliveries_are_searched(page):
    page.goto("/cegh/deliveries")
    page.get_by_label("Contract").fill("Mar-19")
    page.get_by_label("Trading day").fill("12.02.2019")
    page.get_by_role("button", name="Search").click()
    expect(page.locator("td.name a")).to_have_text([re.compile("correction.csv"), re.compile("<img src=x")])
    assert page.goto("/cegh/deliveries?day=<b>").status == 422


def test_a_held_run_is_marked_in_airflows_own_lists(filled):
    run = filled.api.runs("cegh_eod", "scheduled")[0]
    eventually(lambda: filled.api.task(run, "publish")["rendered_map_index"])
    filled.api.trigger("cegh_watchdog")
    eventually(lambda: filled.api(run)["triggering_user_name"] == "HELD")
    label = f"HELD DA {filled.yesterday + timedelta(1)} at 4000.000"
    assert (filled.api.task(run, "publish")["rendered_map_index"], label in filled.api(run)["note"]) == (label, True)


def test_a_request_shows_what_it_overrules_and_approves_nothing_that_it_did_not_show(filled):
    question = filled.api.question(f"CEGHEDI {filled.yesterday}: held")
    assert [text for text in ("price-beyond-limit", "17:25:00", "40.425") if text not in question["body"]] == []
    contract = f"DA {filled.yesterday + timedelta(1)}"
    save(filled.home / "inbox/broken.csv", trades("17:16:00 forty", day=filled.yesterday, contract=contract))
    filled.airflow.run("cegh", "run", "ceghedi", str(filled.yesterday), statuses=(1,))
    assert filled.api.answer(question, "Approve", reason="made up") == "failed"
    assert "unreadable-file" in filled.api.question(f"CEGHEDI {filled.yesterday}: held")["body"]


def test_a_request_can_still_be_answered_in_airflows_own_form(page, filled):
    question = filled.api.question(f"CEGHEDI {filled.yesterday}: held")

    def respond():
        page.goto(f"/dags/cegh_review/runs/{question['task_instance']['dag_run_id']}/tasks/ask/required_actions")
        page.get_by_text("Select Value").click(force=True)
        page.get_by_role("option", name=re.compile("^Reject")).click()
        page.locator("[name=element_reason]").fill("a slipped decimal")
        page.wait_for_timeout(1000)  # the form takes in what was typed after a pause
        with page.expect_response(lambda reply: reply.request.method == "PATCH"):
            page.get_by_role("button", name="Respond").click()

    assert filled.api.answer_by(question, respond) == "success"
    assert filled.cegh("decisions")[-1]["reason"] == "a slipped decimal"


def test_every_view_fits_a_phone(page, filled):
    page.set_viewport_size({"width": 375, "height": 700})
    views = [
        "",
        "indices/ceghedi",
        "indices/fm22/2019-03",
        f"indices/ceghedi/{DAY}",
        f"indices/ceghedi/{filled.yesterday}",
        "coverage",
        "deliveries",
        "decisions",
    ]
    for view in views:
        page.goto(f"/cegh/{view}")
        assert (view, page.evaluate("document.documentElement.scrollWidth")) == (view, 375)
