"""What a decision would do is shown first, and confirming does exactly that."""

import pytest

from cegh.decisions.base import Operator
from cegh.decisions.inputs.entering import Enter, Entry
from cegh.decisions.inputs.excluding import Exclude, Exclusion
from cegh.decisions.previewing.confirmation import confirm, preview, receipt
from cegh.decisions.verdicts import Approve
from cegh.errors import UsageError
from tests.support.data import DA, DAY, QUOTES, RIGHT, WRONG, february, full_day, joined, trades
from tests.support.site import codes

WHY = ("--reason", "made up")
STRICTER = {"price_limit_eur_mwh": 300}
ONE_HIGHER = february("2025-02-12", "2025-02-12", d12="48.12")


@pytest.fixture
def out(either_site, web):
    either_site.set(website_url=web.url)
    either_site.deliver("prices.csv", february("2025-01-31", "2025-02-27"))
    either_site("backfill", "fm22", "fm-reference", "--from", "2025-03", "--to", "2025-03")
    return either_site


def record(site):
    return [site(*command.split()).json for command in ("deliveries", "decisions", "proposals", "values fm22")]


def effects(done):
    return [(r["index"], r["old_value"], r["new_value"], r["effect"]) for r in done.json]


def test_a_dry_run_shows_every_value_that_it_touches_and_leaves_no_trace(out, web):
    before, file = (record(out), out.published(), len(web.calls)), out.file("higher.csv", ONE_HIGHER)
    # The reference index has 20 prices: 803.13 / 20 = 40.157, and with 8 more 40.557; over 22.834.
    assert effects(out("load", file, "--dry-run")) == [
        ("fm-reference", "175.865", "177.617", "needs approval"),
        ("fm22", RIGHT, WRONG, "needs approval"),
    ]
    assert effects(out("withdraw", 1, "--dry-run"))[1] == ("fm22", RIGHT, None, "is held")
    assert (record(out), out.published(), len(web.calls)) == before

    assert out("load", file).only["delivery"] == 2
    before, proposal = record(out), out("proposals").json[1]["proposal"]
    assert effects(out("approve", proposal, "--dry-run")) == [("fm22", RIGHT, WRONG, "goes out at once, as revision 2")]
    assert effects(out("reject", proposal, "--dry-run"))[-1] == ("fm22", RIGHT, RIGHT, "stays as published")
    assert (record(out), len(web.calls), out("approve", proposal).status) == (before, 2, 2)
    assert (out("approve", proposal, *WHY).only["revision"], out("decisions").only["decision"]) == (2, 1)


def test_before_the_release_time_nothing_would_go_out_at_once(site):
    site.at(f"{DAY} 17:50")
    site.deliver("trades.csv", joined(full_day(), trades("17:21:00 400", first_id=9)))
    site("run", "ceghedi", DAY)
    assert effects(site("exclude", "trade", DA, 9, "--dry-run")) == [
        ("ceghedi", "130.000", "40.000", f"goes out at {DAY} 18:00")
    ]


@pytest.fixture
def operator(site):
    site.deliver("trades.csv", joined(full_day(), trades("17:21:00 400", first_id=9)))
    site("run", "ceghedi", DAY)
    with site.open() as installation:
        yield Operator(installation, "operator-1", "a slip")


def allow(_):
    pass


def test_confirming_acts_once_and_whatever_the_reason(site, operator):
    request = Exclude(Exclusion.TRADE, DA, ["9"])
    shown = preview(request, Operator(operator.installation, "operator-1", "not yet given"), allow)
    assert [confirm(request, operator, shown, "ticket") for _ in range(2)] == [True, True]
    assert (site.published("ceghedi.txt"), site("decisions").only["reason"]) == (f"{DA} 40.000 EUR/MWh\n", "a slip")
    assert receipt(operator.installation, "ticket") == [f"CEGHEDI {DA}, 40.000: goes out at once, as revision 1."]


@pytest.mark.parametrize("price", [44, 40], ids=["another value", "the same value from other inputs"])
def test_confirming_does_nothing_if_data_has_come_since_the_preview(site, operator, price):
    request = Exclude(Exclusion.TRADE, DA, ["9"])
    shown = preview(request, operator, allow)
    site.deliver("more.csv", trades(f"17:26:00 {price}", first_id=20))
    assert (confirm(request, operator, shown, "ticket"), site("decisions").json, site.published()) == (False, [], {})


def test_under_four_eyes_an_entry_does_not_go_out_at_once(site):
    site.set(four_eyes="true")
    site.deliver("trades.csv", trades("17:40:00 40"))
    site.deliver(f"quotes-{DAY}.csv", QUOTES)
    site("run", "ceghedi", DAY)
    request = Enter.from_form(
        {"what": ["indication"], "contract": [DA], "source": ["a", "b", ""], "price": ["40,1", "40.2", ""]}
    )
    assert request == Enter(Entry.INDICATION, DA, ["a=40,1", "b=40.2"])
    with site.open() as installation:
        (effect,) = preview(request, Operator(installation, "operator-1", "by phone"), allow).effects
    assert (effect.new_value, effect.effect) == ("40.150", "needs approval")


def test_a_revoked_decision_is_shown_as_revoked(site, operator):
    site("exclude", "trade", DA, 9, *WHY)
    site("run", "ceghedi", DAY)
    site("revoke", 1, *WHY)
    assert [record["revoked_by"] for record in site("decisions").json] == [2, None]
    assert site("explain", "ceghedi", DAY, "--revision", 1).only["decisions"][0]["revoked_by"] == 2


def test_after_refusing_a_proposal_that_is_out_of_date_the_page_offers_the_new_one(site, operator):
    """It was made under other limits, as it might have been by an earlier release."""
    old = site("proposals").only["proposal"]
    with site.open() as installation:
        installation.indices = [index.with_parameters(STRICTER) for index in installation.indices]
        with pytest.raises(UsageError):
            preview(Approve([str(old)]), Operator(installation, "operator-1", "made up"), allow)
    assert "price-beyond-limit" in codes(site("proposals").only)
