"""What an approval overrules, and who must give it. All prices are made up."""

import pytest

from cegh.decisions.approving.proposals import must_be_ticked_apart
from cegh.findings.codes import Code
from cegh.findings.record import Effect, Finding, hold, warn
from cegh.market.numbering import spell_numbers
from tests.support.data import DA, DAY, QUOTES, RIGHT, WRONG, february, full_day, joined, trades
from tests.support.site import at_a_terminal, codes

WHY = ("--reason", "made up")


def approve(site, proposal, who, *more):
    return site("approve", proposal, *WHY, "--by", who, *more)


@pytest.fixture
def typo(site):
    """The number of a proposal that is held over trade 9, the day after a published 39.000."""
    site.deliver("monday.csv", full_day(39, "2025-03-10", f"DA {DAY}", first_id=100))
    site("run", "ceghedi", "2025-03-10")
    site.deliver("trades.csv", joined(full_day(), trades("17:21:00 400", first_id=9)))
    return site("run", "ceghedi", DAY).only["proposal"]


def test_under_four_eyes_for_all_a_hold_is_overruled_only_by_two_people(site, typo, reword):
    site.set(four_eyes="all")
    first = approve(site, typo, "operator-1")
    assert (first.status, first.only["state"], codes(first.only)[-1]) == (1, "held", "approved-once")
    assert (approve(site, typo, "Operator-1").status, DA in site.published("ceghedi.txt")) == (2, False)
    reword()
    assert site("run", "ceghedi", DAY).only["proposal"] == typo
    assert approve(site, typo, "operator-2").only["value"] == "130.000"
    assert [d["who"] for d in site("explain", "ceghedi", DAY).only["decisions"]] == ["operator-1", "operator-2"]
    assert site("verify").json == []


def test_the_second_person_is_alerted(site, typo, watch):
    site.set(four_eyes="all", live_since=DAY)
    assert len(watch(f"{DAY} 18:10")) == 1
    approve(site, typo, "operator-1")
    assert (len(watch(f"{DAY} 18:15")), watch(f"{DAY} 18:20")) == (1, [])


@pytest.mark.parametrize("ending", ["rejected", "revoked", "other inputs"])
def test_a_first_approval_can_lapse(site, typo, ending):
    site.set(four_eyes="all")
    approve(site, typo, "operator-1")
    if ending == "other inputs":
        site.deliver("more.csv", trades("17:26:00 130", first_id=20))
    else:
        site(*(("reject", typo) if ending == "rejected" else ("revoke", 1)), *WHY)
    proposal = site("run", "ceghedi", DAY).only["proposal"]
    assert (approve(site, proposal, "operator-2").only["value"], DA in site.published("ceghedi.txt")) == (None, False)


@pytest.mark.parametrize(("four_eyes", "after_one"), [("true", WRONG), ("all", RIGHT)])
def test_a_correction_takes_two_people_only_under_all(site, four_eyes, after_one):
    site.set(four_eyes=four_eyes)
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")
    site("load", site.file("higher.csv", february("2025-02-12", "2025-02-12", d12="48.12")))
    proposal = site("proposals").only["proposal"]
    approve(site, proposal, "operator-1", "--notice", "A price was corrected.")
    assert site("values", "fm22").only["value"] == after_one
    approve(site, proposal, "operator-2")
    published = site("values", "fm22").only
    assert (published["value"], published["notice"]) == (WRONG, "A price was corrected.")


def test_under_all_whoever_approves_an_entry_is_its_second_person(site):
    site.set(four_eyes="all")
    site.deliver("trades.csv", trades("17:40:00 40"))
    site.deliver(f"quotes-{DAY}.csv", QUOTES)
    site("run", "ceghedi", DAY)
    proposal = site("enter", "indication", DA, "a=40.1", "b=40.2", *WHY, "--by", "operator-1").only["proposal"]
    assert approve(site, proposal, "operator-1").status == 2
    assert approve(site, proposal, "operator-2").only["value"] == "40.150"


def test_the_dry_run_of_an_approval_shows_what_it_overrules_and_the_previous_value(site, typo):
    shown = site("approve", typo, "--dry-run").only
    assert (shown["previous_contract"], shown["previous_value"], shown["new_value"]) == (
        f"DA {DAY}",
        "39.000",
        "130.000",
    )
    rows = {finding["code"]: [(row["name"], row["price"]) for row in finding["rows"]] for finding in shown["overruled"]}
    assert rows == {"far-from-market-price": [], "price-leap": [("9", "400.000")]}
    table = site.text("approve", typo, "--dry-run").out
    assert [text for text in ("39.000", "price-leap", "17:21:00", "far-from-market-price") if text not in table] == []
    assert site("reject", typo, "--dry-run").only["overruled"] == []


@pytest.mark.parametrize(
    ("finding", "is_apart"),
    [
        (hold(Code.PRICE_LEAP), True),
        (Finding.from_sentence(Effect.HOLD, "An old sentence."), True),
        (Finding("a-code-of-another-release", Effect.HOLD), True),
        (hold(Code.STOPS_EARLY), False),
        (hold(Code.ROW_LEFT_OUT), False),
        (hold(Code.VALUE_CHANGED), False),
        (warn(Code.LARGE_MOVE), False),
    ],
)
def test_which_findings_must_be_ticked_apart(finding, is_apart):
    assert must_be_ticked_apart(finding) == is_apart


@pytest.fixture
def three_corrections(site):
    """Three days were published as 40.000. Trade 9 makes two of them 41.000, and the last 130.000."""
    days = [(f"2025-03-{day}", f"DA 2025-03-{day + 1}") for day in (10, 11, 12)]
    site("load", site.file("days.csv", joined(*(full_day(40, *day) for day in days))))
    site("backfill", "ceghedi", "--from", days[0][0], "--to", days[-1][0])
    for (day, contract), price in zip(days, (44, 44, 400), strict=True):
        site("load", site.file(f"{day}.csv", trades(f"17:21:00 {price}", day=day, contract=contract, first_id=9)))
    return spell_numbers(record["proposal"] for record in site("proposals").json)


def test_a_script_approves_all_that_it_names(site, three_corrections):
    done = site.text("approve", three_corrections, *WHY)
    assert (done.status, "price-leap" in done.err) == (0, True)
    assert list(site("values", "ceghedi").values.values()) == ["41.000", "41.000", "130.000"]


@pytest.mark.parametrize(("answer", "status", "last"), [("", 1, "40.000"), ("y", 0, "130.000")])
def test_at_a_terminal_a_doubtful_one_of_many_needs_its_own_yes(site, three_corrections, answer, status, last):
    done = at_a_terminal("approve", three_corrections, *WHY, typed=f"{answer}\n")
    assert (done.status, "400.000" in done.out) == (status, True)
    assert list(site("values", "ceghedi").values.values()) == ["41.000", "41.000", last]
