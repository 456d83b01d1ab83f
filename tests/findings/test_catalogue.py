"""The catalogue of findings, and what their wording must not decide. All prices are made up."""

import re
from pathlib import Path

from cegh.findings.codes import Code
from cegh.findings.wording import catalogue
from tests.support.data import DA, DAY, full_day, indications, trades
from tests.support.site import codes

ROOT = Path(__file__).parents[2]
WHY = ("--reason", "made up")
RECALCULATE = "[[parameters.fq22]]\nfrom = 2025-07-01\nneighbour_warn_percent = 26\n"


def test_each_code_has_an_entry_and_a_rule_that_raises_it():
    assert {*catalogue().codes, *catalogue().notes} == set(Code)
    source = "".join(path.read_text() for path in (ROOT / "include").rglob("*.py"))
    assert set(Code.__members__) - set(re.findall(r"Code\.(\w+)", source)) == set()


def test_the_runbook_has_each_code_with_its_actions():
    section = (ROOT / "docs/runbook.md").read_text().partition("\n## Codes\n")[2].partition("\n## ")[0]
    listed = {}
    for named, actions in re.findall(r"^\| (`.*`) \| (.*) \|$", section, re.MULTILINE):
        listed |= dict.fromkeys(re.findall(r"`(.*?)`", named), actions)
    assert listed == {
        code: ", ".join(entry.actions) or "none: it only warns" for code, entry in catalogue().codes.items()
    }


def far_from_the_market(site):
    site.at(f"{DAY} 17:55")
    site.deliver("trades.csv", full_day(40))
    site.deliver("external.csv", indications(60, kind="external"))
    return site("run", "ceghedi", DAY).only


def test_json_has_the_findings_wherever_it_has_problems(site):
    held = far_from_the_market(site)
    finding = {"code": "far-from-market-price", "effect": "hold", "message": held["problems"][0]}
    calculated = site("calc", "ceghedi", DAY, site.home / "inbox").only
    assert codes(calculated, "hold") == [finding["code"]]
    backfilled = site("backfill", "ceghedi", "--from", DAY, "--to", DAY).only
    for record in (held, backfilled, site("proposals").only, site("explain", "ceghedi", DAY).only):
        assert record["findings"] == [finding]
    assert site("reject", held["proposal"], *WHY, "--dry-run").only["findings"][-1] == finding
    site.at(f"{DAY} 18:00")
    site("approve", held["proposal"], *WHY)
    published = site("values", "ceghedi").only
    assert published["findings"] == [finding | {"effect": "warn", "message": published["warnings"][0]}]


def test_an_approval_outlasts_new_wording_before_and_after_release(site, watch, reword):
    site.set(live_since=DAY)
    site("approve", far_from_the_market(site)["proposal"], *WHY)
    reword()
    site.at(f"{DAY} 18:00")
    assert site("run", "ceghedi", DAY).only["value"] == "40.000"
    reword()
    site.configure(RECALCULATE)
    assert (watch(f"{DAY} 18:05", warned=["hook"]), site("proposals").json, site("verify").json) == ([], [], [])


def test_an_approval_does_not_cover_the_same_code_about_another_row(site):
    site("approve", far_from_the_market(site)["proposal"], *WHY)
    site.deliver("external.csv", indications(61, kind="external"))
    site.at(f"{DAY} 18:00")
    assert codes(site("run", "ceghedi", DAY).only, "hold") == ["far-from-market-price"]


def test_a_proposal_can_be_approved_under_its_old_number_after_new_wording(site, reword):
    shown = far_from_the_market(site)["proposal"]
    reword()
    assert site("run", "ceghedi", DAY).only["proposal"] != shown
    assert site("approve", shown, *WHY).only["state"] == "awaiting release"


def test_new_wording_repeats_no_warning_and_no_alert(site, watch, reword):
    site.set(live_since="2025-03-10T21:30")
    site.at(f"{DAY} 17:55")
    site.deliver("monday.csv", full_day(30, "2025-03-10", f"DA {DAY}"))
    site.deliver("trades.csv", trades("17:16:00 40", "17:17:00 40", "17:18:00 40", "17:40:00 40"))
    assert codes(site("run", "ceghedi", DAY).only) == ["large-move"]
    assert [DA in subject for subject in watch(f"{DAY} 17:56", warned=["hook"])].count(True) == 1
    reword()
    site.at(f"{DAY} 18:00")
    assert site("run", "ceghedi", DAY).only["state"] == "published"
    assert watch(f"{DAY} 18:01", warned=["hook"]) == []
    site.deliver("external.csv", indications(60, kind="external"))
    assert len(watch(f"{DAY} 18:05")) == 1
    reword()
    site.configure(RECALCULATE)
    assert watch(f"{DAY} 18:10") == []
