"""What a rejection objects to. All prices are made up."""

from cegh.evidence.objections import Rejection, cause_of_rejection, rejected_input
from cegh.indices.result import inputs_of
from tests.market.made_up import decision


def inputs(**prices):
    rows = [{"trading_day": f"2025-02-{day[1:]}", "price_eur_mwh": price} for day, price in prices.items()]
    return inputs_of("2025-03", "2025-02-21", {"settlements": rows})


REJECTED = inputs(d10="40", d11="48", d12="49")


def test_the_cause_is_what_a_correction_changed_or_what_was_mended_since():
    assert cause_of_rejection(REJECTED, inputs(d10="40", d11="41", d12="49"), REJECTED) == inputs(d11="48")
    assert cause_of_rejection(REJECTED, None, inputs(d10="40", d11="48", d12="42")) == inputs(d12="49")
    assert cause_of_rejection(REJECTED, None, REJECTED) == REJECTED


def test_only_a_value_that_uses_the_cause_is_held_until_that_is_approved():
    rejections = [Rejection(decision("reject", 7), "fm22 2025-03", REJECTED)]
    assert rejected_input(inputs(d11="41"), rejections, {}) is None
    assert rejected_input(inputs(d11="48"), rejections, {0: inputs(d11="48")}) is None
    hold = rejected_input(inputs(d11="48", d12="49", d13="40"), rejections, {})
    assert (hold.code, [row.day for row in hold.rows]) == ("row-was-rejected", ["2025-02-11", "2025-02-12"])
