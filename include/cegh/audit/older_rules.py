"""Proving a value that was made under older rules from the rows that its derivation lists.

The archived bytes must hold each of those rows, and the rows must give the value. That does not prove that no other
row should have counted. Only the release that made the value can show that.
"""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from cegh.evidence.trades.identity import is_cut_from
from cegh.indices.base import AnyIndex
from cegh.indices.result import Derivation
from cegh.market.clock import DAY, clock_text, each_day, to_ns
from cegh.market.data import MarketData
from cegh.market.decisions import Action
from cegh.market.numbers import Fixed, to_fixed
from cegh.market.tables import ORDER_LIFE_DAYS, Order

ListedRow = dict[str, str]


def limit_of_the_proof(derivation: Derivation) -> str:
    return (
        f"made by release {derivation.code_version} under older rules and proved from their recorded rows "
        "(only that release can show that no other row should have counted)"
    )


class RecordedRows:
    def __init__(self, index: AnyIndex, period: str, contract: str, derivation: Derivation, data: MarketData) -> None:
        self._index, self._period, self._contract = index, period, contract
        self._derivation, self._data = derivation, data
        self._day = index.calculation_day(period)

    def faults(self, value: str, method: str) -> Iterator[str]:
        is_in_the_archive = {
            "settlements": self._has_settlement,
            "trades": self._has_trade,
            "book": self._has_stretch,
            "indications": self._has_indication,
            "other_source": self._has_entered_price,
        }
        for table, rows in self._derivation.inputs.items():
            for row in rows:
                if not is_in_the_archive[table](row):
                    yield f"Its derivation lists a row that the archive does not have: {', '.join(row.values())}."
            if len({_place_of(row) for row in rows}) < len(rows):
                yield f"Its derivation lists one of its {table} twice."
        if self._stretches_overlap():
            yield "Its derivation lists two states of the book for the same time."
        again, method_again = self._index.value_from_rows(self._period, self._derivation.inputs)
        if (str(again), method_again) != (value, method):
            yield f"It was published as {value} ({method}), but its inputs give {again} ({method_again})."

    def _has_settlement(self, listed: ListedRow) -> bool:
        if not self._derivation.window_start <= listed["trading_day"] <= self._derivation.window_end:
            return False
        rows = self._rows("settlements", date.fromisoformat(listed["trading_day"]), listed["contract"])
        return any(row.price_eur_mwh == _figure(listed, "price_eur_mwh") for row in rows)

    def _has_trade(self, listed: ListedRow) -> bool:
        trades = [row for row in self._rows("trades", self._day, self._contract) if not row.cancelled]
        start_ns, end_ns = self._window
        # The time may be from the exchange's row, where a file had lost its end.
        times = [row.time_ns for row in trades if clock_text(row.time_ns) == listed["time"]]
        if not times or not start_ns <= times[0] < end_ns:
            return False
        figures = listed["trade_id"], _figure(listed, "price_eur_mwh"), _figure(listed, "quantity_mw")
        return any(
            row.time_ns == times[0] or is_cut_from(row.time_ns, times[0])
            for row in trades
            if (row.trade_id, row.price_eur_mwh, row.quantity_mw) == figures
        )

    def _has_stretch(self, listed: ListedRow) -> bool:
        """The book had these prices when the stretch began, and something happened in it when the stretch ended."""
        instants = self._instants_of_the_book()
        if listed["from"] not in instants:
            return False
        start_ns = instants[listed["from"]]
        if start_ns + _figure(listed, "seconds") not in instants.values():
            return False
        bid, ask = _figure(listed, "bid_eur_mwh"), _figure(listed, "ask_eur_mwh")
        for quote in self._rows("quotes", self._day, self._contract):
            is_opening_state = quote.time_ns <= start_ns == self._window[0]
            if (quote.time_ns == start_ns or is_opening_state) and (quote.bid_eur_mwh, quote.ask_eur_mwh) == (bid, ask):
                return True
        standing = {(order.buy, order.price_eur_mwh) for order in self._orders() if _stands_at(order, start_ns)}
        return {(True, bid), (False, ask)} <= standing

    def _stretches_overlap(self) -> bool:
        stretches = self._derivation.inputs.get("book", [])
        instants = self._instants_of_the_book() if stretches else {}
        free_from_ns = 0
        for stretch in stretches:
            start_ns = instants.get(stretch["from"], free_from_ns)
            if start_ns < free_from_ns:
                return True
            free_from_ns = start_ns + _figure(stretch, "seconds")
        return False

    def _has_indication(self, listed: ListedRow) -> bool:
        delivered = self._rows("indications", self._day, self._contract)
        entered = self._data.decided(Action.ENTER_INDICATION, self._day, self._contract).values()
        given = {(row.source, row.price_eur_mwh) for row in delivered if not row.external}
        given |= {(entry.target, entry.price_eur_mwh) for entry in entered}
        return (listed["source"], _figure(listed, "price_eur_mwh")) in given

    def _has_entered_price(self, listed: ListedRow) -> bool:
        entry = self._data.decided(Action.ENTER_PRICE, self._day, self._contract).get(listed["source"])
        return entry is not None and entry.price_eur_mwh == _figure(listed, "price_eur_mwh")

    def _instants_of_the_book(self) -> dict[str, int]:
        """Gives, by their time of day, the ends of the window, and each change inside it."""
        key = ("instants of the book", self._day, self._contract, self._window)
        if key not in self._data.remembered:
            start_ns, end_ns = self._window
            instants = [start_ns, end_ns]
            instants += [quote.time_ns for quote in self._rows("quotes", self._day, self._contract)]
            for order in self._orders():
                instants += [order.valid_from_ns, order.valid_to_ns or end_ns]
            self._data.remembered[key] = {clock_text(at): at for at in instants if start_ns <= at <= end_ns}
        instants_by_time: dict[str, int] = self._data.remembered[key]
        return instants_by_time

    def _orders(self) -> list[Order]:
        days = each_day(self._day - ORDER_LIFE_DAYS * DAY, self._day)
        return [order for day in days for order in self._rows("orders", day, self._contract)]

    def _rows(self, table: str, day: date, contract: str) -> list[Any]:
        return [row for _, piece in self._data.slices(table, day) for row in piece.rows if row.contract == contract]

    @property
    def _window(self) -> tuple[int, int]:
        start, end = self._derivation.window_start, self._derivation.window_end
        return to_ns(datetime.fromisoformat(start)), to_ns(datetime.fromisoformat(end))


def _figure(listed: ListedRow, name: str) -> Fixed:
    return to_fixed(Decimal(listed[name]))


def _place_of(listed: ListedRow) -> tuple[str | None, ...]:
    return tuple(listed.get(name) for name in ("trading_day", "contract", "trade_id", "time", "from", "source"))


def _stands_at(order: Order, at_ns: int) -> bool:
    return order.valid_from_ns <= at_ns and (order.valid_to_ns is None or at_ns < order.valid_to_ns)
