"""Deciding on the Indices page of a running Airflow, through Chromium. The tests build on each other."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from cegh.decisions.kinds import KINDS_OF_REQUEST
from cegh.reading.archives import MOST_FILE_BYTES
from tests.support.airflow import Api, eventually
from tests.support.data import (
    CORRECTED,
    CORRECTION,
    DA,
    DAY,
    FEBRUARY_2019,
    QUOTES,
    february,
    full_day,
    joined,
    trades,
)
from tests.support.page import ROUTES, act, hidden_fields, post
from tests.support.site import save

ODD = "<img src=x onerror=alert(1)> =1+1"


@pytest.fixture(scope="module")
def filled(live):
    live.files = live.home.parent / "files"
    live.cegh("load", save(live.files / "february.csv", FEBRUARY_2019))
    live.cegh("run", "fm22", "2019-03")
    live.cegh("load", save(live.files / "correction.csv", CORRECTION))
    live.api.trigger("cegh_watchdog")
    live.contract = f"DA {live.yesterday + timedelta(1)}"
    day = {"day": live.yesterday, "contract": live.contract}
    save(live.home / "inbox/slip.csv", joined(full_day(40, **day), trades("17:21:00 400", first_id=9, **day)))
    return live


def as_user(live, name):
    return Api(live.airflow.url, name, live.airflow.password(name))


def confirm(page, reason="made up"):
    page.get_by_label("Reason").fill(reason)
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("status")).to_contain_text("Done")


def expect_change(page, old, new):
    expect(page.locator(".effect .old").last).to_contain_text(old)
    expect(page.locator(".effect .new").last).to_contain_text(new)


def test_a_viewer_sees_no_button_and_can_do_nothing(filled):
    viewer, proposal = as_user(filled, "viewer"), filled.cegh("proposals")[-1]["proposal"]
    for path in ("", "indices/fm22/2019-03", "deliveries", "decisions"):
        reply = viewer.fetch(f"/cegh/{path}")
        assert (reply.status_code, "<button" in reply.text) == (200, False)
    form = hidden_fields(post(filled.api, "preview", {"kind": "approve", "proposals": proposal}).text)
    for path in (path.removeprefix("/cegh/") for method, path in ROUTES if method == "POST"):
        for kind in KINDS_OF_REQUEST:
            reply = post(viewer, path, form | {"kind": kind.command, "reason": "made up"})
            assert (reply.status_code, "right to answer" in reply.text) == (403, True)
    assert filled.cegh("decisions") == []


def test_a_request_from_another_site_is_refused(filled):
    form = {"kind": "withdraw", "deliveries": 1}
    others = hidden_fields(as_user(filled, "operator-2").fetch("/cegh/deliveries").text)["token"]
    assert post(filled.api, "preview", form, {"Origin": filled.airflow.url}).status_code == 200
    for headers in ({"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert post(filled.api, "preview", form, headers).status_code == 403
    assert [post(filled.api, "preview", form | {"token": token}).status_code for token in ("", "ä", others)] == [
        403
    ] * 3
    assert post(filled.api, "confirm", form | {"reason": "no preview", "ticket": "1", "seal": ""}).status_code == 409
    assert filled.cegh("decisions") == []


def test_from_an_alerts_link_to_a_published_correction_in_three_clicks(page, filled):
    question = filled.api.question("FM 22 2019-03")
    page.goto("/cegh/indices/fm22/2019-03")
    expect(page.locator(".incident")).to_contain_text("changed from 18.702 to 19.702")
    page.get_by_role("button", name=f"Approve {CORRECTED}").click()
    expect_change(page, "100.000", CORRECTED)
    confirm(page, ODD)
    expect(page.locator(".figure")).to_contain_text(CORRECTED)
    expect(page.locator("article")).to_contain_text(ODD)
    assert f"03-19 {CORRECTED} %" in (filled.home / "published/fm22.txt").read_text()
    assert filled.web.taken("/website")[-1]["value"] == CORRECTED
    assert (filled.api.task(question["run"], "ask")["state"], filled.cegh("decisions")[-1]["who"]) == (
        "skipped",
        "admin",
    )


def test_an_exclusion_is_shown_again_if_the_data_has_changed(page, filled):
    filled.api.question(f"CEGHEDI {filled.yesterday}: held")
    page.goto("/")
    page.get_by_role("link", name="Indices").click()
    frame = page.frame_locator("iframe")
    frame.locator(".incident").filter(has_text="is held").get_by_role("link", name="Decide").click()
    expect(frame.locator("tr.named td").first).to_have_text("9")
    frame.get_by_role("button", name="Approve 130.000").click()
    expect(frame.locator(".overruled[data-code=price-leap] .named")).to_contain_text("400.000")
    frame.get_by_role("link", name="Cancel").click()
    exclude = frame.locator(".cause[data-code=price-leap] .named").get_by_role("button", name="Exclude")
    expect(exclude).to_be_in_viewport()
    exclude.click()
    expect_change(frame, "130.000", "40.000")
    save(
        filled.home / "inbox/more.csv",
        trades("17:26:00 44", first_id=20, day=filled.yesterday, contract=filled.contract),
    )
    frame.get_by_label("Reason").fill("a slipped decimal")
    frame.get_by_role("button", name="Confirm").click()
    expect(frame.get_by_role("alert")).to_contain_text("Nothing was done")
    expect(frame.locator(".effect .new")).to_contain_text("41.000")
    frame.get_by_role("button", name="Confirm").click()
    expect(frame.get_by_role("status")).to_contain_text("41.000: goes out at once")
    assert [decision["reason"] for decision in filled.cegh("decisions")[1:]] == ["a slipped decimal"]

    run = filled.api.runs("cegh_eod", "scheduled")[0]
    assert filled.api.outcome(run) == "success"
    assert filled.api(run)["dag_run_id"].startswith(f"scheduled__{filled.yesterday}__")
    assert filled.api(run)["note"] == f"`CEGHEDI {filled.yesterday}: {filled.contract} 41.000 EUR/MWh`"
    assert filled.api(run)["triggering_user_name"] is None


def test_an_entry_needs_a_second_person(page, filled):
    filled.cegh(
        "load",
        save(filled.files / "quiet.csv", trades("17:40:00 40")),
        save(filled.files / f"quotes-{DAY}.csv", QUOTES),
    )
    filled.airflow.run("cegh", "run", "ceghedi", DAY, statuses=(1,))
    page.goto(f"/cegh/indices/ceghedi/{DAY}")
    for n, price in ((1, "40,1"), (2, "forty")):
        page.get_by_label(f"Chief trader {n}").fill(f"member-{n}")
        page.get_by_label(f"Indication {n}").fill(price)
    page.get_by_role("button", name="Preview indications").click()
    expect(page.get_by_role("alert")).to_contain_text("'member-2=forty' is not a number")
    assert act(filled.api, kind="enter", what="price", contract="nothing").status_code == 422

    page.goto(f"/cegh/indices/ceghedi/{DAY}")
    for n in (1, 2):
        page.get_by_label(f"Chief trader {n}").fill(f"member-{n}")
        page.get_by_label(f"Indication {n}").fill(f"40,{n}")
    page.get_by_role("button", name="Preview indications").click()
    expect(page.locator(".effect")).to_contain_text(re.compile(r"needs approval[\s\S]*40.150"))
    confirm(page)
    page.get_by_role("button", name="Approve 40.150").click()
    expect(page.get_by_role("alert")).to_contain_text("someone else must approve")
    proposal = next(record["proposal"] for record in filled.cegh("proposals") if record["contract"] == DA)
    assert act(as_user(filled, "operator-2"), kind="approve", proposals=proposal).status_code == 303
    assert filled.cegh("values", "ceghedi", "--from", DAY, "--to", DAY)[0]["value"] == "40.150"


def test_an_upload_is_previewed_loaded_downloaded_and_withdrawn(page, filled):
    content = CORRECTION.replace("19.702", "18.702") + "2019-02-12,Cal-20,19\n"
    file = save(filled.files / f"{ODD}.csv", content, age=0)
    before = len(filled.cegh("deliveries"))
    page.goto("/cegh/deliveries")
    page.get_by_label("Upload a file").set_input_files(file)
    page.get_by_role("button", name="Preview").click()
    for text in (f"{ODD}.csv: 1 row read; skipped", "Read as settlements of 2019-02-12"):
        expect(page.locator("main")).to_contain_text(text)
    expect_change(page, CORRECTED, "100.000")
    assert len(filled.cegh("deliveries")) == before
    confirm(page)
    row = page.locator(f"#delivery-{before + 1}")
    for text in ("upload by admin", "fm22 2019-03"):
        expect(row).to_contain_text(text)
    assert datetime.fromisoformat(filled.cegh("deliveries")[-1]["saved_at"]).timestamp() == int(file.stat().st_mtime)
    with page.expect_download() as download:
        row.get_by_role("link", name=ODD).click()
    assert download.value.path().read_text() == content

    row.get_by_role("button", name="Withdraw").click()
    confirm(page)
    assert filled.cegh("proposals") == []
    page.goto("/cegh/decisions")
    page.get_by_role("button", name="Revoke").first.click()
    confirm(page)
    expect(page.locator("tr").filter(has_text=f"withdraw {before + 1}").locator(".badge")).to_have_text("revoked")


def test_an_upload_that_is_unreadable_or_too_large_is_refused(filled):
    reply = post(filled.api, "preview", {"kind": "upload"}, files={"file": ("a.pdf", b"%PDF-1.7")})
    assert (reply.status_code, "is a PDF" in reply.text) == (422, True)
    connection = HTTPConnection("127.0.0.1", filled.airflow.port, timeout=60)
    connection.request(
        "POST", "/cegh/preview", headers=filled.api.headers | {"Content-Length": str(2 * MOST_FILE_BYTES)}
    )
    assert connection.getresponse().status == 413
    connection.close()


def test_a_missing_day_is_excused_once_however_often_it_is_clicked(page, filled):
    filled.cegh("load", save(filled.files / "gap.csv", february(d12=None)))
    filled.airflow.run("cegh", "run", "fm22", "2025-03", statuses=(1,))
    page.goto("/cegh/indices/fm22/2025-03")
    page.get_by_role("button", name="Excuse 2025-02-12 2025-03").click()
    expect(page.locator(".effect").last).to_contain_text("208.708")
    form, before = hidden_fields(page.content()) | {"reason": "no price came"}, len(filled.cegh("decisions"))
    replies = ThreadPoolExecutor(3).map(lambda _: post(filled.api, "confirm", form).status_code, range(3))
    assert (list(replies), len(filled.cegh("decisions"))) == ([303] * 3, before + 1)


def test_a_retraction_takes_two_people_and_reaches_the_asset(page, filled):
    page.goto("/cegh/indices/fm22/2019-03")
    with page.expect_download() as download:
        page.get_by_role("link", name="Audit pack").click()
    assert filled.cegh("verify", download.value.path()) == []
    page.get_by_text("Put under review, or retract").click()
    page.get_by_label("Public notice of the retraction").fill(ODD)
    page.get_by_role("button", name="Retract").click()
    confirm(page)
    expect(page.locator("main")).to_contain_text("admin asks to retract this value")
    second = as_user(filled, "operator-2")
    agree = re.search(r"(?s)asks to retract.*?</form>", second.fetch("/cegh/indices/fm22/2019-03").text)[0]
    assert act(second, **hidden_fields(agree)).status_code == 303
    assert "03-19" not in (filled.home / "published/fm22.txt").read_text()
    page.reload()
    expect(page.locator("main")).to_contain_text(f"Public notice: {ODD}")
    page.goto("/cegh/indices/fm22")
    retracted = page.get_by_role("row").filter(has_text="2019-03")
    expect(retracted.locator("s")).to_have_text(CORRECTED)
    expect(retracted).to_contain_text(ODD)
    assert "2019-03" not in filled.api.fetch("/cegh/download/fm22.csv").text
    filled.api.trigger("cegh_watchdog")
    told = {"period": "2019-03", "contract": "2019-03", "value": None, "revision": 3}
    told |= {"delivery_start": "2019-03-01", "delivery_end": "2019-03-31"}
    eventually(
        lambda: any(told in event["extra"]["values"] for event in filled.api("assets/events?limit=100")["asset_events"])
    )


def test_of_many_corrections_a_doubtful_one_goes_out_only_if_it_is_ticked(page, filled):
    days = [(f"2022-02-0{day}", f"DA 2022-02-0{day + 1}") for day in (1, 2, 3)]
    filled.cegh("load", save(filled.files / "days.csv", joined(*(full_day(40, *day) for day in days))))
    filled.cegh("backfill", "ceghedi", "--from", days[0][0], "--to", days[-1][0])
    late = [
        save(filled.files / f"late-{day}.csv", trades(f"17:21:00 {price}", day=day, contract=contract, first_id=9))
        for (day, contract), price in zip(days, (44, 400, 440), strict=True)
    ]
    filled.cegh("load", *late)
    page.goto("/cegh/")
    page.get_by_role("button", name="the 3 corrections").click()
    expect(page.locator("#by-code [data-code=price-leap] .number")).to_have_text("2")
    expect(page.locator(".effect")).to_have_count(1)
    page.get_by_label("Approve CEGHEDI DA 2022-02-03").check()
    page.get_by_label("Reason").fill("made up")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator(".effect .overruled[data-code=price-leap]")).to_have_count(1)
    confirm(page)
    published = filled.cegh("values", "ceghedi", "--to", "2022")
    assert [record["value"] for record in published] == ["41.000", "130.000", "40.000"]


def test_a_paused_dag_is_shown(page, filled):
    filled.api("dags/cegh_fq22", "PATCH", is_paused=True)
    page.goto("/cegh/")
    expect(page.locator(".paused")).to_contain_text("cegh_fq22 is paused")
