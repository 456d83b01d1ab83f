"""The end of section 3.1: the Theoretical Price is validated against the actual market situation."""

from collections.abc import Sequence
from fractions import Fraction
from statistics import median_high, median_low
from typing import NamedTuple

from cegh.evidence.plausible import MINIMUM_PRICE, Limits, distance
from cegh.evidence.spot_checks import UsedPrice, check_markets
from cegh.evidence.trades.qualifying import QualifyingTrade
from cegh.findings.codes import Code
from cegh.findings.record import Effect, finding, warn
from cegh.indices.ceghedi import CeghediParameters
from cegh.indices.result import Result
from cegh.indices.spot.book import Stretch
from cegh.market.numbers import ONE, Fixed, fixed_text, round_half_away


class MarketSituation(NamedTuple):
    """External prices come first. Section 3.4 allows trades and orders from around the window to stand in for them."""

    external: Sequence[UsedPrice]
    near_trades: Sequence[QualifyingTrade]
    near_stretches: Sequence[Stretch]

    def validate(
        self, value: Fixed, used: Sequence[UsedPrice], parameters: CeghediParameters, result: Result
    ) -> Fixed | None:
        """Gives the market price, if there is one. `used` are the prices that the value is made from."""
        limits = Limits(parameters)
        external = self._usable_external_prices(value, limits, result)
        # A mid may have half a unit, so all prices are doubled until the median is found.
        if external:
            doubled, basis = [2 * price.eur_mwh for price in external], f"{len(external)} external prices"
        else:
            doubled, basis = self._doubled_prices_around_the_window(used, result)
        if not doubled:
            return None
        price = Fraction(median_low(doubled) + median_high(doubled), 4 * ONE)
        result.step(f"For the plausibility check, the market price: median of {basis}", price)
        market_price = int(price * ONE)
        is_held = limits.is_over(parameters.market_hold_percent, value, market_price)
        if is_held or limits.is_over(parameters.market_warn_percent, value, market_price):
            result.add(
                finding(
                    Effect.HOLD if is_held else Effect.WARN,
                    Code.FAR_FROM_MARKET_PRICE,
                    [compared.named for compared in external],
                    dict.fromkeys(delivery for compared in external or used for delivery in compared.deliveries),
                    value=fixed_text(value),
                    distance=distance(value, market_price),
                    market_price=round_half_away(price),
                    basis=basis,
                )
            )
        return market_price

    def _doubled_prices_around_the_window(self, used: Sequence[UsedPrice], result: Result) -> tuple[list[Fixed], str]:
        """Gives them with their description, and warns if they are only the value's own one or two trades."""
        mids = [sum(stretch.prices) for stretch in self.near_stretches if not stretch.fault]
        doubled = [2 * trade.price_eur_mwh for trade in self.near_trades] + mids
        own_trades = [price.named for price in used if price.named.table == "trades"]
        if len(own_trades) in (1, 2) and len(doubled) == len(own_trades):
            result.add(warn(Code.TRADES_UNCHECKED, own_trades))
        return doubled, f"{len(self.near_trades)} trades and {len(mids)} valid mids in and around the window"

    def _usable_external_prices(self, value: Fixed, limits: Limits, result: Result) -> list[UsedPrice]:
        usable = []
        for price in self.external:
            if price.eur_mwh <= MINIMUM_PRICE and not limits.are_close(price.eur_mwh, value):
                result.add(warn(Code.EXTERNAL_PLACEHOLDER, [price.named], price.deliveries))
            else:
                usable.append(price)
        check_markets(usable, result)
        return usable
