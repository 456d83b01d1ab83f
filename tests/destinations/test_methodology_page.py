"""The site's methodology page. The figures of its made-up examples are worked out by hand here."""

import pytest

from tests.destinations.reading_the_site import section, text
from tests.support.data import february

CHANGES = """
[times.fm22]
due_by = "09:30 +2"

[[parameters.fm22]]
from = 2025-04-01
reference_price_eur_mwh = 20

[[parameters.fq22]]
from = 2025-04-01
final_price = "rounded"
monthly_rounding = "ceiling"
days_left_out = "without-volume"

[[parameters.ceghedi]]
from = 2025-04-01
average_trade_price = "plain"
trades_alone_from = 2
window_start = 17:00:00
"""


@pytest.fixture
def out(site):
    site.set(live_since="2025-05-01")
    site.at("2025-03-12 09:00")
    site.deliver("prices.csv", february())
    site("run", "fm22", "2025-03")
    return site


def lacking(site, page, expected):
    """Give the passages that are not in their index's section."""
    missing = []
    for index, passages in expected.items():
        missing += [passage for passage in passages if passage not in section(site, page, index)]
    return missing


def test_it_has_the_specifications_parameters_and_a_worked_example_for_each_index(out):
    # (30.1 + 30.25 + 30.6) / 3 = 30.31667, and (32.1 + 30.4 + 29.8 + 33.205) / 4 = 31.37625.
    # (10 x 40.1 + 40 x 40.35) / 50 = 40.3, and 0.75 x 40.3 + 0.25 x 40.15 = 40.2625.
    english = {
        "fm22": ["30.317 ÷ 19.223 × 100 = 157.712 %", "Due by 08:00 on the next day"],
        "fm-reference": ["30.317 ÷ 22.834 × 100 = 132.771 %", "Reference price 22.834 EUR/MWh"],
        "fq22": ["31.37625 ÷ 24.013 × 100 = 130.664 %"],
        "ceghedi": ["17:15 and 17:30", "0.75 × 40.300 + 0.25 × 40.150 = 40.263 EUR/MWh", "from 18:00 on that day"],
    }
    german = {"fm22": ["30,317 ÷ 19,223 × 100 = 157,712 %"], "ceghedi": ["höchstens 0,40 EUR/MWh", "21:00 Uhr"]}
    assert lacking(out, "methodology.html", english) + lacking(out, "de/methodology.html", german) == []
    assert 'id="contact"' not in text(out, "methodology.html")


def test_it_follows_a_change_of_parameters_from_the_day_on_which_that_takes_effect(out, watch):
    out.configure(CHANGES)
    watch("2025-03-31 23:55")
    assert lacking(out, "methodology.html", {"fm22": ["19.223 EUR/MWh", "Due by 09:30, 2 days later"]}) == []
    watch("2025-04-01 00:05")
    english = {
        "fm22": ["30.317 ÷ 20 × 100 = 151.585 %", "last changed on 1 April 2025"],
        "fq22": ["31.376 ÷ 24.013 × 100 = 130.663 %", "rounded upwards", "did not trade"],
        "ceghedi": ["17:00 and 17:30", "They are enough, so the value is 40.225 EUR/MWh"],
    }
    assert (lacking(out, "methodology.html", english), out("verify").json) == ([], [])
    out.set(contact="indices@example.org")
    watch("2025-04-01 00:10")
    assert section(out, "de/methodology.html", "contact") == "Kontakt indices@example.org"
