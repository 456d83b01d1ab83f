"""A book from top-of-book data, in which each row is the state from its instant on."""

from bisect import bisect_right
from collections import defaultdict
from datetime import date

from cegh.evidence.book import Book
from cegh.evidence.complete import Extent, extent_of
from cegh.evidence.current.ledger import Claim, Current, Ledger, Position
from cegh.findings.codes import Code
from cegh.findings.collected import Findings
from cegh.findings.record import Finding, hold, named_row
from cegh.market.clock import Span
from cegh.market.data import MarketData
from cegh.market.tables import Quote


class TopOfBook:
    def __init__(self, data: MarketData, day: date, contract: str) -> None:
        self._data, self._day, self._contract = data, day, contract
        self._ledger = Ledger[int, Quote](data, "quotes", contract)
        self._deliveries = self._ledger.on(day)
        self._rows = {
            delivery: [row for row in piece.rows if row.contract == contract]
            for delivery, piece in self._deliveries.pieces.items()
        }
        self.extents: list[Extent] = []
        for delivery, piece in self._deliveries.standing.items():
            if piece.covers_day:
                first_ns = min(
                    (row.time_ns for row in self._rows[delivery]), default=piece.kept[1] if piece.kept else 0
                )
                extent = extent_of(data, self._deliveries, delivery, has_contract=contract in piece.contracts)
                self.extents.append(extent._replace(first_ns=first_ns))

    def book(self, window: Span, findings: Findings) -> Book:
        standing = self._deliveries.standing
        far_rows = [piece.far_quotes.get(self._contract, 0) for piece in standing.values()]
        findings.far_rows["book changes"] = max(far_rows, default=0)
        book = Book("top-of-book", deliveries={delivery for delivery in standing if self._rows[delivery]})
        counting = self._rows[min(self._rows)] if self._has_nothing_to_merge() else self._merged(book, window)
        findings.add(*self._ledger.warnings)
        book.quotes, book.contested = _last_and_first_of_each_instant(counting)
        return book

    def _has_nothing_to_merge(self) -> bool:
        return len(self._rows) == 1 and self._deliveries.is_alone(*self._rows) and not self._data.withdrawn

    def _merged(self, book: Book, window: Span) -> list[Quote]:
        """Gives each instant's rows from the delivery that counts for it, and adds to the book what is in doubt."""
        for delivery, rows in self._rows.items():
            last_rows = {row.time_ns: row for row in rows}
            for instant_ns, row in last_rows.items():
                self._ledger.add(instant_ns, Position(self._day, instant_ns), Claim(delivery, row))
        currents = self._ledger.currents()
        book.findings += self._findings_in_the_window(currents, window)
        counting = {(current.delivery, instant_ns) for instant_ns, current in currents.items()}
        return [row for delivery, rows in self._rows.items() for row in rows if (delivery, row.time_ns) in counting]

    def _findings_in_the_window(self, currents: dict[int, Current[Quote]], window: Span) -> list[Finding]:
        ledger = self._ledger
        opening_ns = max((instant_ns for instant_ns in currents if instant_ns <= window[0]), default=0)
        in_window = [instant_ns for instant_ns in sorted(ledger.claims) if opening_ns <= instant_ns < window[1]]
        states = {instant_ns: currents[instant_ns] for instant_ns in in_window if instant_ns in currents}
        first_hold = self._first_hold(states)
        dropped = ledger.claims.keys() - currents.keys()
        about_dropped = ledger.about_dropped(dropped, sorted(dropped.intersection(in_window)))
        return [first_hold, *about_dropped] if first_hold else about_dropped

    def _first_hold(self, states: dict[int, Current[Quote]]) -> Finding | None:
        """One hold is enough to stop the value, and a book may have thousands."""
        for instant_ns, current in states.items():
            found = self._ledger.hold_for(instant_ns, current)
            if found:
                return found
        return self._feeds_disagree(list(states.values()))

    def _feeds_disagree(self, states: list[Current[Quote]]) -> Finding | None:
        """Two feeds' books must not be interleaved, even if they have no instant in common."""
        provenance = self._data.provenance
        books: dict[str, dict[int, Claim[Quote]]] = defaultdict(dict)
        for delivery in sorted(self._deliveries.standing, key=self._deliveries.saved_ns):
            feed = provenance[delivery].feed
            if feed:
                books[feed] |= {row.time_ns: Claim(delivery, row) for row in self._rows[delivery]}
        for feed, book in books.items():
            instants = sorted(book)
            for current in states:
                row, position = current.rows[0], bisect_right(instants, current.rows[0].time_ns)
                if provenance[current.delivery].feed not in (None, feed) and position:
                    other = book[instants[position - 1]]
                    if other.row._replace(time_ns=row.time_ns) != row:
                        origins = self._data.named(current.source, other.delivery)
                        return hold(Code.BOOKS_DISAGREE, [named_row(row, self._day)], origins)
        return None


def _last_and_first_of_each_instant(rows: list[Quote]) -> tuple[list[Quote], dict[int, Quote]]:
    """Gives each instant's last row in order of time, and by their instant the first rows that differ from it."""
    last = {row.time_ns: row for row in rows}
    first = {row.time_ns: row for row in reversed(rows)}
    differing = {instant_ns: row for instant_ns, row in first.items() if row != last[instant_ns]}
    return [last[instant_ns] for instant_ns in sorted(last)], differing
