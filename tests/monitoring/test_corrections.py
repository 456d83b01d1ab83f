"""A correction that is pending, or is followed by another."""

from cegh.monitoring.incident import questions
from cegh.monitoring.incidents import incidents
from cegh.reports.overview import CORRECTION, summaries
from tests.support.data import february


def publish(site, live_since):
    site.set(live_since=live_since)
    site.at("2025-02-23 09:00")
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")
    site.configure(f"[calendar.spot]\nclosed = {[f'2025-02-{n}' for n in (21, 24, 25)]}")


def correct(site, price):
    site("load", site.file("correction.csv", february("2025-02-12", "2025-02-12", d12=price)))


def test_a_second_correction_of_one_value_is_alerted_and_the_next_deadline_stays(site, watch):
    publish(site, "2025-02-22")
    for minute, price in ((10, "41.12"), (20, "42.12")):
        correct(site, price)
        assert watch(f"2025-02-23 09:{minute}") == ["[CEGH] FM 22 2025-03 has a proposed correction"]
        assert watch(f"2025-02-23 09:{minute + 5}") == []
    with site.open() as installation:
        (shown,) = summaries(installation, [installation.index("fm22")], incidents(installation))
    assert (shown.open_periods, shown.next_period) == ([("2025-03", CORRECTION, None)], "2025-04")


def test_a_correction_of_history_that_fails_a_check_is_asked_about(site):
    publish(site, "2025-03-01")
    correct(site, "401.2")
    with site.open() as installation:
        assert questions(incidents(installation)) == [str(site("proposals").only["proposal"])]
