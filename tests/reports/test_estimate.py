from tests.support.data import FEBRUARY_2019


def test_the_running_estimate_is_never_published(site):
    site.at("2019-02-15 20:00")
    site("load", site.file("prices.csv", FEBRUARY_2019[: FEBRUARY_2019.index("2019-02-18")]))
    estimate = site("estimate").json[0]
    # 213.467 / 11 = 19.406
    assert (estimate["provisional_value"], estimate["days_priced"], estimate["days_in_window"]) == ("100.952", 11, 16)
    assert (site("values", "fm22").json, site.published()) == ([], {})
