"""`cegh feed suggest`, `cegh feed try` and `cegh.load`."""

import io
import tomllib

import pandas as pd
import pytest

import cegh
from cegh.decisions.base import Operator
from cegh.decisions.uploading import Upload
from cegh.store import housekeeping
from tests.feeds.made_up import COMPANY, DA, DAY, DEALS, days_covered, feed, look, stored, trades
from tests.support.docs import blocks
from tests.support.site import save


@pytest.fixture(autouse=True)
def evening(site):
    site.at(f"{DAY} 18:00")


def suggested(site, content, name="export.csv"):
    done = site.text("feed", "suggest", site.file(name, content), "--name", "ours")
    assert done.status == 0, done.err
    return done.out, tomllib.loads(done.out)["feeds"]["ours"]


def test_a_suggestion_works_once_its_questions_are_answered(site):
    text, _ = suggested(site, DEALS, "deals-2025-03-11-1745.csv")
    site.configure(text)
    assert site("status").status == 2
    answers = {
        "delivers": "snapshots",
        "time_zone": "Europe/London",
        "trade_type": "exchange",
        "N": "active",
        "Y": "cancelled",
    }
    for key, answer in answers.items():
        text = text.replace(f'{key} = "?"', f'{key} = "{answer}"')
    site.configure(text)
    site.deliver("deals-2025-03-11-1750.csv", DEALS)
    done = look(site).only
    assert (done["value"], done["warnings"]) == ("41.250", [])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (trades("1 17:16 40").replace(":00,", ":00Z,"), {"table": "trades"}),
        (
            "Curve report\nAsOf;Tenor;Close\n03/02/2025;M+1;40,1\n03/02/2025;Front Q;41\n",
            {
                "table": "settlements",
                "date_format": "?",
                "columns": {"trading_day": "AsOf", "contract": "Tenor", "price": "Close"},
                "words": {"contract": {"Front Q": "?"}},
            },
        ),
        (
            '[{"ts": 1741709760250, "b_bid_vol": 10, "b_bid": 40, "b_ask": 40.1, "b_ask_vol": 10}]',
            {
                "table": "quotes",
                "time_format": "epoch_milliseconds",
                "columns": {"time": "ts", "bid": "b_bid", "bid_mw": "b_bid_vol", "ask": "b_ask", "ask_mw": "b_ask_vol"},
                "defaults": {"contract": "?"},
            },
        ),
    ],
)
def test_what_is_suggested(site, content, expected):
    assert suggested(site, content)[1] == {"files": "export.csv", "delivers": "?", **expected}


def test_a_file_in_the_inbox_is_matched_by_its_whole_path_there(site):
    path = site.deliver("deals/2025/export-0311.csv", trades("1 17:16 40"))
    assert tomllib.loads(site.text("feed", "suggest", path).out)["feeds"]["trades"]["files"] == "deals/*/export-*.csv"
    site.configure(feed(files="export-*.csv"))
    assert "export-*.csv" in site("feed", "try", "ours", path).err


def test_odd_headings_and_cells_stay_text_in_a_suggestion(site):
    odd = 'a"]\\\x1b\x7f # = b'
    frame = pd.read_csv(io.StringIO(trades("1 17:16 40"))).assign(**{odd: "x\nurl = 1"})
    text, declared = suggested(site, frame.to_csv(index=False))
    assert declared["ignore"] == [odd] and "url" not in declared and "\x1b" not in text


def test_try_shows_the_rows_as_understood_and_stores_nothing(site):
    site.configure(feed(more=COMPANY.replace('ignore = ["Desk"]', "")))
    done = site("feed", "try", "ours", site.file("elsewhere.csv", DEALS.replace("16:16:00", "07:00:00")), "--rows", 3)
    assert [(row["trade_id"], row["time"], row["contract"], row["price"], row["status"]) for row in done.json] == [
        ("1", f"{DAY} 08:00:00", DA, "40.000", "active"),
        ("3", f"{DAY} 17:20:00", DA, "41.000", "active"),
        ("4", f"{DAY} 17:21:00", DA, "45.000", "cancelled"),
    ]
    assert all(word in done.err for word in ("Hub", "Desk", "ours/*")) and not (site.home / "cegh.db").exists()
    assert site("feed", "try", "theirs", site.file("a.csv", DEALS)).status == 2


def test_the_python_api_stores_frames_and_files(either_site):
    site = either_site
    site.configure(feed(more=COMPANY))
    frame = pd.read_csv(io.StringIO(DEALS), sep=";")
    with pytest.raises(cegh.StoreError):
        cegh.load(frame, feed="ours")
    site("doctor")
    with pytest.raises(cegh.UnreadableError, match=r"bad\.csv"):
        cegh.load(site.file("bad.csv", "nothing\n"), frame.replace("43,00", "44,00"), feed="ours")
    site.at(f"{DAY} 18:01")
    assert cegh.load(frame, feed="ours")[["delivery", "result", "rows_read"]].values.tolist() == [[2, "loaded", 5]]
    assert look(site).values == {DA: "41.250"}
    assert next(found["ok"] for found in site("doctor").json if found["part"] == "feed ours")


def test_a_frame_covers_the_days_of_its_rows_or_of_the_name_that_it_is_given(site):
    site.configure(feed())
    site("doctor")
    frame = pd.read_csv(io.StringIO(trades("1 17:16 40", day="2025-03-06", contract="DA")))
    empty = frame[:0]
    empty.attrs["file_name"] = "trades-2025-03-10"
    cegh.load(frame, empty, feed="ours")
    assert [days_covered(slices) for _, slices in stored(site)] == [["2025-03-06"], ["2025-03-10"]]


def test_the_example_in_the_docs(site, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    found = blocks("inputs.md")
    content, settings, printed = (
        next(text for name, text in found if name == wanted) for wanted in ("csv", "toml", "text")
    )
    site.configure(settings)
    assert site.text("feed", "try", "deals", site.file("deals/2025-03-11.csv", content)).out == printed


def test_the_samples_fit_the_feeds_that_the_command_prints(site):
    said = site.text("samples", site.home / "inbox", "--from", "2025-03-10").err
    for path in (site.home / "inbox").iterdir():
        save(path, path.read_bytes())  # The disk knows nothing of the test's clock.
    site.configure("demo = true\n" + said[said.index("[feeds") :])
    assert look(site).only["state"] == "published"
    assert sorted(entry.feed for entry, _ in stored(site)) == [
        "made-up-quotes",
        "made-up-settlements",
        "made-up-trades",
    ]


@pytest.mark.parametrize(("name", "chosen"), [("deals-1.csv", ""), ("export.csv", "ours")])
def test_an_upload_is_of_the_feed_that_its_name_or_the_form_gives(site, name, chosen):
    site.configure(feed(more=COMPANY, files="deals-*.csv"))
    with site.open() as installation:
        with installation.store.write() as db:
            key = housekeeping.keep_upload(db, DEALS.encode(), installation.now())
        form = {"name": [name], "key": [key], "feed": [chosen]}
        Upload.from_form(form).decide(Operator(installation, "operator-1", "made up"))
    assert [entry.feed for entry, _ in stored(site)] == ["ours"]
