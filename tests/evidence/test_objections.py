"""What a rejection objects to. All prices are made up."""

from cegh.evidence.objections import Basis, Rejection, cause_of_rejection, inputs_of, rejected_input
from tests.market.made_up import decision


def inputs(**prices):
    rows = [{"trading_day": f"2025-02-{day[1:]}", "price_eur_mwh": price} for day, price in prices.items()]
    return inputs_of("2025-03", "2025-02-21", {"settlements": rows})


REJECTED = inputs(d10="40", d11="48", d12="49")


def test_the_cause_is_what_a_correction_changed_or_what_was_mended_since():
    rejected = Basis(REJECTED)
    assert cause_of_rejection(rejected, inputs(d10="40", d11="41", d12="49"), rejected) == inputs(d11="48")
    assert cause_of_rejection(rejected, None, Basis(inputs(d10="40", d11="48", d12="42"))) == inputs(d12="49")
    assert cause_of_rejection(rejected, None, rejected) == REJECTED


def test_a_book_price_that_was_taken_away_before_the_rejection_mends_nothing():
    book = inputs_of("a", "2025-03-11", {"book": [{"from": "17:15:00", "bid_eur_mwh": "39", "ask_eur_mwh": "39.2"}]})
    trade = inputs_of("a", "2025-03-11", {"trades": [{"time": "17:16:00", "price_eur_mwh": "44", "quantity_mw": "10"}]})
    latest = Basis(trade, former_book_prices=["39"])
    assert cause_of_rejection(Basis(book | trade), None, latest) == book
    assert cause_of_rejection(Basis(book | trade, former_book_prices=["39"]), None, latest) == book | trade


def test_only_a_value_that_uses_the_cause_is_held_until_that_is_approved():
    rejections = [Rejection(decision("reject", 7), "fm22 2025-03", REJECTED)]
    assert rejected_input(inputs(d11="41"), rejections, {}) is None
    assert rejected_input(inputs(d11="48"), rejections, {0: inputs(d11="48")}) is None
    hold = rejected_input(inputs(d11="48", d12="49", d13="40"), rejections, {})
    assert (hold.code, [row.day for row in hold.rows]) == ("row-was-rejected", ["2025-02-11", "2025-02-12"])
