"""The public site. All prices are made up."""

import csv
import io
import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urldefrag
from xml.etree import ElementTree

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

from cegh.folders.local import LocalFolder
from tests.destinations.reading_the_site import ATOM, INTERNAL, ODD, files, spot_days, text
from tests.support.airflow import program
from tests.support.data import DA, DAY, RIGHT, WRONG, february, full_day, joined, trades


@pytest.fixture
def filled(site):
    site.set(publisher=ODD, contact=ODD, live_since="2025-05-01")
    site.at("2025-03-12 09:00")
    site.deliver("prices.csv", february(d12="48.12", d13=None))
    site.deliver(
        "spot.csv", joined(spot_days("2025-01-31", DAY), trades("17:21:00 47.777", "17:22:00 46.666 5", first_id=8))
    )
    site("load", site.home / "inbox")
    site("exclude", "trade", DA, 8, *INTERNAL)
    site("excuse", "2025-02-13", "2025-03", *INTERNAL)
    site("backfill", "ceghedi", "fm22", "--from", "2025-01-31", "--to", DAY)
    site("load", site.file("mended.csv", february("2025-02-12", "2025-02-13")))
    site("approve", site("proposals").only["proposal"], "--notice", ODD, *INTERNAL)
    return site


@pytest.fixture
def browser(filled):
    handler = partial(
        type("Quiet", (SimpleHTTPRequestHandler,), {"log_message": lambda *_: None}),
        directory=filled.home / "published",
    )
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        chromium = playwright.chromium.launch(executable_path=program("chromium"), args=["--disable-quic"])
        top = f"http://127.0.0.1:{server.server_port}/site/"
        page = chromium.new_page(base_url=top, viewport={"width": 375, "height": 700})
        page.top, surprises = top, []
        page.on("dialog", lambda dialog: surprises.append(dialog.message))
        page.on("request", lambda request: request.url.startswith(top) or surprises.append(request.url))
        yield page
        chromium.close()
        server.shutdown()
    assert surprises == []


def test_a_reader_walks_it_from_a_plain_file_server(filled, browser):
    page = browser
    page.goto("")
    for words in (f"{RIGHT} %", "Published 12 March 2025, 09:00", "Next value due by 23 March 2025, 08:00"):
        expect(page.locator("#fm22")).to_contain_text(words)
    page.locator("#fm22").get_by_role("link", name="FM 22").click()
    page.get_by_role("row", name="March").get_by_role("link").click()
    # Without the 13th and with 48.12, the 14 prices come to 569.67 / 14 = 40.691, or 211.679 %.
    for words in ("Exchange days: 15", "Prices that were corrected: 1", "1: 211.679", f"2: {RIGHT}", ODD):
        expect(page.locator("main")).to_contain_text(words)
    page.get_by_role("link", name="Deutsch").click()
    expect(page.locator(".figure")).to_have_text("208,708 %")
    page.get_by_role("link", name="Mitteilungen").click()
    expect(page.locator(".notice")).to_contain_text("Vorher: 211,679 %. Jetzt: 208,708 %.")
    page.get_by_role("link", name="Methodik").click()
    expect(page.locator("#contact p")).to_have_text(ODD)
    page.goto("de/fm22/index.html")
    german_links = page.get_by_role("link", name="CSV").evaluate_all("links => links.map(link => link.href)")
    assert german_links == [f"{page.top}de/data/fm22{kind}.csv" for kind in ("-by-gas-day", "", "-revisions")]
    page.goto("ceghedi/2025-03.html")
    for words in (
        "Trades: 3 · MW: 30",
        "Excluded by an operator: 1",
        "Under the minimum quantity: 1",
        "operator decided",
    ):
        expect(page.locator("#DA-2025-03-12")).to_contain_text(words)

    seen, waiting = set(), {page.top + "index.html"}
    while waiting:
        address, anchor = urldefrag(waiting.pop())
        assert page.request.get(address).status == 200, address
        if address.endswith(".html"):
            page.goto(address)
            assert not anchor or page.locator(f"[id='{anchor}']").count() == 1
            assert (page.locator("script").count(), page.evaluate("document.documentElement.scrollWidth")) == (0, 375)
            assert "CEGH" in page.locator("footer").inner_text().partition(ODD)[2]
            waiting |= (
                {*page.locator("a").evaluate_all("links => links.map(link => link.href)")}
                if address not in seen
                else set()
            )
        seen.add(address)
        waiting = {link for link in waiting if urldefrag(link)[0] not in seen}
    assert {address.removeprefix(page.top) for address in seen} == files(filled).keys() - {"style.css"}


def test_only_a_complete_month_has_a_mean_and_it_counts_each_gas_day(filled):
    """February has 20 weekdays at 41 and 8 weekend days at 44: 1172 / 28."""
    assert json.loads(text(filled, "data/ceghedi-monthly-means.json")) == [
        {"month": "2025-02", "mean": "41.857", "unit": "EUR/MWh", "gas_days": 28, "status": "derived"}
    ]
    assert "41,857" in text(filled, "de/ceghedi/index.html")
    filled("retract", "ceghedi", "WE 2025-02-08", "--notice", "Wrong.", *INTERNAL)
    assert [name for name, content in files(filled).items() if b"41.857" in content or b"41,857" in content] == []


def test_the_downloads_agree_and_users_text_stays_text(filled):
    rows = list(csv.DictReader(io.StringIO(text(filled, "data/fm22.csv"))))
    sheet = openpyxl.load_workbook(io.BytesIO(files(filled)["data/fm22.xlsx"])).active
    assert [rows[0]["value"], json.loads(text(filled, "data/fm22.json"))[0]["value"], str(sheet["B2"].value)] == [
        RIGHT
    ] * 3
    feed = ElementTree.fromstring(files(filled)["notices.xml"])
    (entry,) = feed.findall(f"{ATOM}entry")
    assert entry.find(f"{ATOM}content").text == f"Before: 211.679 %. Now: {RIGHT} %. {ODD}"
    assert feed.find(f"{ATOM}author/{ATOM}name").text == ODD


def test_inputs_names_and_reasons_stay_off_the_site(filled):
    filled("review", "ceghedi", DA, *INTERNAL)
    secrets = (
        "internal-words",
        "operator-1",
        "47.777",
        "47,777",
        "46.666",
        "48.12",
        "48,12",
        "40.13",
        "mended",
        "spot.csv",
    )
    everything = "".join(content.decode() for name, content in files(filled).items() if not name.endswith(".xlsx"))
    assert ([secret for secret in secrets if secret in everything], "under review" in text(filled, "index.html")) == (
        [],
        True,
    )


def test_nothing_appears_before_its_release_time_nor_a_correction_before_its_approval(site, watch):
    site.set(demo="true")
    site.at("2025-02-22 19:00")
    site.deliver("spot.csv", full_day(41, "2025-02-20", "DA 2025-02-21"))
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")
    site("run", "ceghedi", "2025-02-20")
    watch("2025-02-23 07:54")
    assert [
        name for name, content in files(site).items() if b"208" in content and name.endswith(("csv", "json", "html"))
    ] == []
    site.at("2025-02-23 07:55")
    site("run", "fm22", "2025-03")
    site("load", site.file("higher.csv", february(d12="48.12")))
    watch("2025-02-23 08:05")
    assert (RIGHT in text(site, "index.html"), WRONG.encode() in b"".join(files(site).values())) == (True, False)
    assert all(
        b"made-up" in content for name, content in files(site).items() if name.endswith("html") and name[:3] != "de/"
    )


def test_a_release_writes_only_what_it_changes_and_links_to_nothing_unwritten(filled, monkeypatch):
    written, write = [], LocalFolder.write
    monkeypatch.setattr(LocalFolder, "write", lambda folder, new: (written.append(list(new)), write(folder, new)))
    filled.at("2025-04-02 19:00")
    filled.deliver("april.csv", spot_days("2025-04-02", "2025-04-02"))
    filled("run", "ceghedi", "2025-04-02")
    pages = ["ceghedi/2025-04.html", "ceghedi/index.html", "index.html"]
    assert [name for name in written[-1] if name.endswith("html")] == [
        f"site/{de}{page}" for page in pages for de in ("", "de/")
    ]
    assert filled("verify").status == 0

    written.clear()
    filled.deliver("march.csv", spot_days("2025-03-12", "2025-04-01"))
    filled("backfill", "all", "--from", "2025-03-12", "--to", "2025-04-01")
    assert (sum("site/ceghedi/index.html" in names for names in written), filled("verify").status) == (1, 0)


def test_the_site_is_verified_restored_and_follows_its_settings(filled, watch):
    page = filled.home / "published/site/de/fm22/2025-03.html"
    page.write_text("geändert")
    assert "site/de/fm22/2025-03.html" in filled("status").only["detail"]
    assert filled("verify").only["what"] == "file site/de/fm22/2025-03.html"
    watch("2025-03-12 09:05")
    filled.set(publisher="Made-up Energy")
    assert (filled("verify").status, filled("status").status) == (0, 0)
    watch("2025-03-12 09:10")
    assert ("Herausgegeben von Made-up Energy" in page.read_text(), filled("verify").status) == (True, 0)
