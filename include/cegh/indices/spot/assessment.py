"""One contract on its last exchange day: its price, its derivation and its checks."""

from datetime import date, datetime
from decimal import Decimal

from cegh.evidence.indications import current_indications, misplaced
from cegh.evidence.ours.declarations import declaration_warnings
from cegh.evidence.ours.not_understood import check_tables
from cegh.evidence.plausible import Limits, Price
from cegh.evidence.spot import Criteria, SpotEvidence
from cegh.evidence.spot_checks import UsedPrice, check_against_neighbour, check_markets, contracts_not_in_calendar
from cegh.findings.codes import Code
from cegh.findings.record import Finding, NamedRow, hold, note, warn, whole_day
from cegh.indices import ceghedi
from cegh.indices.ceghedi import CeghediParameters, TheoreticalPrice, Traded
from cegh.indices.result import Drawing, Result
from cegh.indices.spot.book import SIZE_UNKNOWN, Stretch, best_bid_and_ask, shown_order, stretches_of, valid_ns, within
from cegh.indices.spot.market_price import MarketSituation
from cegh.market.calendars import SpotCalendar
from cegh.market.clock import Span, clock_text, iso, vienna
from cegh.market.contracts import kind_of
from cegh.market.data import MarketData, NamedDelivery
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, exact, fixed_text, round_half_away, to_fixed
from cegh.market.tables import KINDS_OF_MARKET, Quote

WINDOW_KNOWN_FROM = date(2016, 11, 1)


class Assessment:
    """Making one calculates the price. `compare_with` and `finish` add the checks that a neighbour does not need."""

    def __init__(self, data: MarketData, day: date, contract: str, parameters: CeghediParameters) -> None:
        self._data, self._day, self._contract = data, day, contract
        self.result = Result(contract, ("", ""))
        self._parameters = parameters = self._in_special_cases(parameters)
        self.result.window = iso(vienna(day, parameters.window_start)), iso(vienna(day, parameters.window_end))
        window, near = parameters.window(day), parameters.market_window(day)
        criteria = Criteria(window, near, parameters.why_not, to_fixed(parameters.minimum_order_mw))
        self._evidence = SpotEvidence(data, day, contract, criteria, self.result)
        self._trades, book = self._evidence.trades, self._evidence.book
        changes = list(best_bid_and_ask(book.orders, near[0])) if book.orders else book.quotes
        self._near_stretches = self._stretches_of(changes, near)
        self._stretches = within(self._near_stretches, window)
        self._needs_the_book = len(self._trades) < parameters.trades_alone_from
        self._has_suitable_orders = ceghedi.are_orders_suitable(self._stretches, parameters)
        self.has_trades_or_suitable_orders = bool(self._trades) or self._has_suitable_orders
        self._used: list[UsedPrice] = []
        self._market_price: Fixed | None = None
        self.price = self._conclude()

    def compare_with(self, neighbour: Price | None) -> None:
        assert self.price is not None
        check_markets(self._used, self.result)
        limits, is_alone = Limits(self._parameters), self._data.loose_files
        finding = check_against_neighbour(self.price, self._used, neighbour, self._market_price, limits, is_alone)
        self.result.add(finding)

    def finish(self, calendar: SpotCalendar, seen_at: datetime | None) -> None:
        """`seen_at` is when the source was last asked for more."""
        data, day, result = self._data, self._day, self.result
        if day < WINDOW_KNOWN_FROM:
            result.add(note(Code.WINDOW_UNKNOWN))
        result.add(*contracts_not_in_calendar(data, day, self._contract, self._evidence.criteria, calendar))
        tables, kind = KINDS_OF_MARKET["spot"], kind_of(self._contract)
        result.add(*declaration_warnings(data, tables, [day], calendar.before(day), kind))
        if result.method == "chief-trader":
            result.add(*misplaced(data, day, self._contract, calendar))
        holds_of_the_rows = result.holds
        waits_until = vienna(day, self._parameters.wait_for_late_rows_until)
        self._evidence.require_complete(seen_at, waits_until, book_is_needed=self._needs_the_book)
        if result.awaited:
            # What is wrong with a part of the day may be right in the whole.
            result.value, result.method, result.steps = None, None, []
            result.forget(*holds_of_the_rows, *result.warnings)

    def _in_special_cases(self, parameters: CeghediParameters) -> CeghediParameters:
        for action in (Action.START_WINDOW, Action.WIDEN_SPREAD):
            decisions = list(self._data.decided(action, self._day, self._contract).values())
            if not decisions:
                continue
            latest, signed = decisions[-1], self.result.follow(decisions[-1])
            parameters = parameters.in_special_case(latest)
            if action == Action.START_WINDOW:
                self.result.add(warn(Code.WINDOW_STARTED_EARLIER, start=latest.target, signed=signed))
            else:
                self.result.add(warn(Code.SPREAD_WIDENED, spread=fixed_text(latest.price_eur_mwh or 0), signed=signed))
        return parameters

    def _conclude(self) -> Price | None:
        data, result = self._data, self.result
        traded = [Traded(trade.price_eur_mwh, trade.quantity_mw) for trade in self._trades]
        theoretical = ceghedi.theoretical_price(traded, self._stretches, self._parameters, result) or self._fallback()
        self._record_the_trades()
        self._record_the_book()
        check_tables(data, KINDS_OF_MARKET["spot"], [self._day], [self._contract], result)
        if theoretical is None:
            return None
        result.value, result.method = round_half_away(theoretical.eur_mwh), theoretical.method
        result.step("Rounded to 3 decimals", result.value)
        value = to_fixed(result.value)
        external = current_indications(data, self._day, self._contract, result, external=True)
        situation = MarketSituation(external, self._evidence.near_trades, self._near_stretches)
        self._market_price = situation.validate(value, self._used, self._parameters, result)
        in_doubt = bool(result.holds) or any(trade.foreign for trade in self._trades)
        return Price(self._contract, self._day, value, in_doubt, (self._contract, self._day, value) in data.trusted)

    def _record_the_trades(self) -> None:
        if self._trades:
            self.result.inputs["trades"] = [trade.shown() for trade in self._trades]
        for trade in self._trades:
            time, price = clock_text(trade.time_ns), fixed_text(trade.price_eur_mwh)
            named = NamedRow("trades", self._contract, str(self._day), trade.trade_id, time, price)
            self._used.append(UsedPrice(trade.price_eur_mwh, trade.foreign, named, self._data.named(trade.source)))

    def _record_the_book(self) -> None:
        result, book = self.result, self._evidence.book
        result.drawing = self._drawing
        if not self._needs_the_book:
            result.leave_out("the book", f"{len(self._trades)} qualifying trades are enough")
            return
        whole_book, origin = whole_day("quotes", self._contract, self._day), self._data.named(*sorted(book.deliveries))
        if self._has_suitable_orders:
            self._use_the_valid_stretches(whole_book, origin)
        result.add(*book.findings)
        markets = {quote.foreign for quote in book.quotes} | {order.foreign for order in book.orders}
        check_markets([UsedPrice(0, foreign, whole_book, origin) for foreign in sorted(markets)], result)
        seconds, needed = fixed_text(valid_ns(self._stretches), 0), self._parameters.minimum_book_seconds
        result.add(note(Code.BOOK_VALIDITY, kind=book.kind, seconds=seconds, needed=needed))
        if any(stretch.fault == SIZE_UNKNOWN for stretch in self._stretches):
            result.add(warn(Code.BOOK_SIZE_MISSING, [whole_book]))
        if book.contested and self._order_of_simultaneous_rows_matters():
            result.add(warn(Code.BOOK_ORDER_MATTERS, [whole_book]))

    def _order_of_simultaneous_rows_matters(self) -> bool:
        book = self._evidence.book
        read_the_other_way = [book.contested.get(quote.time_ns, quote) for quote in book.quotes]
        other = self._stretches_of(read_the_other_way, self._evidence.criteria.window)
        return self._mid_if_suitable(other) != self._mid_if_suitable(self._stretches)

    def _mid_if_suitable(self, stretches: list[Stretch]) -> Decimal | None:
        if not ceghedi.are_orders_suitable(stretches, self._parameters):
            return None
        return round_half_away(ceghedi.average_mid(stretches, Result(self._contract, self.result.window)))

    def _stretches_of(self, changes: list[Quote], span: Span) -> list[Stretch]:
        minimum_mw, maximum_spread = self._parameters.minimum_order_mw, self._parameters.maximum_spread_eur_mwh
        return stretches_of(changes, span, to_fixed(minimum_mw), to_fixed(maximum_spread))

    def _drawing(self) -> Drawing:
        window = self._evidence.criteria.window
        return Drawing(
            valid_seconds=fixed_text(valid_ns(self._stretches), 0),
            stretches=[stretch.shown() | {"invalid": stretch.fault} for stretch in self._stretches],
            orders=[shown_order(order) for order in self._evidence.book.orders if order.stands_in(window)],
        )

    def _use_the_valid_stretches(self, whole_book: NamedRow, origin: list[NamedDelivery]) -> None:
        valid = [stretch for stretch in self._stretches if not stretch.fault]
        self.result.inputs["book"] = [stretch.shown() for stretch in valid]
        for stretch in valid:
            for price in stretch.prices:
                named = whole_book._replace(time=clock_text(stretch.start_ns), price=fixed_text(price))
                self._used.append(UsedPrice(price, "", named, origin))

    def _fallback(self) -> TheoreticalPrice | None:
        """No trade or order qualifies, so chief traders' indications count, or else a price from another source."""
        result = self.result
        given = current_indications(self._data, self._day, self._contract, result, external=False)
        if not given:
            return self._entered_price()
        kept = self._without_outliers(given)
        result.add(self._hold_for_disagreement(given, kept))
        if not kept:
            return None
        self._use("indications", kept)
        result.add(warn(Code.FROM_INDICATIONS))
        return ceghedi.chief_trader_price([indication.eur_mwh for indication in kept], result)

    def _without_outliers(self, given: list[UsedPrice]) -> list[UsedPrice]:
        outliers = ceghedi.outliers([indication.eur_mwh for indication in given], self._parameters, self.result)
        kept = []
        for indication in given:
            if indication.eur_mwh in outliers:
                self.result.leave_out(f"indication from {indication.named.name} at {indication.named.price}", "outlier")
            else:
                kept.append(indication)
        return kept

    def _hold_for_disagreement(self, given: list[UsedPrice], kept: list[UsedPrice]) -> Finding | None:
        origins = [delivery for indication in given for delivery in indication.deliveries]
        if not kept:
            return hold(Code.ALL_OUTLIERS, [indication.named for indication in given], origins)
        # Of two indications, neither can be shown to be the outlier.
        limit = ceghedi.outlier_limit([indication.eur_mwh for indication in given], self._parameters)
        if len(kept) == 2 and exact(abs(kept[0].eur_mwh - kept[1].eur_mwh)) > limit:
            return hold(Code.INDICATIONS_APART, [indication.named for indication in kept], origins)
        return None

    def _entered_price(self) -> TheoreticalPrice | None:
        entries = list(self._data.decided(Action.ENTER_PRICE, self._day, self._contract).values())
        if not entries:
            self.result.add(hold(Code.NO_PRICE, [whole_day("trades", self._contract, self._day)]))
            return None
        entry, price = entries[-1], entries[-1].price_eur_mwh or 0
        named = NamedRow("other_source", self._contract, str(self._day), entry.target, price=fixed_text(price))
        self.result.add(note(Code.ENTERED, [named], signed=self.result.follow(entry)), warn(Code.FROM_OTHER_SOURCE))
        self._use("other_source", [UsedPrice(price, "", named, [], entry.id)])
        return ceghedi.other_source_price(price)

    def _use(self, table: str, prices: list[UsedPrice]) -> None:
        self.result.inputs[table] = [{"source": used.named.name, "price_eur_mwh": used.named.price} for used in prices]
        self._used += prices
