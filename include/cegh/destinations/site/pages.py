"""Rendering the site.

The same record, settings and overdue contracts always give the same bytes, so the site can be verified.
"""

import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from types import SimpleNamespace
from typing import Any

import jinja2
from sqlalchemy import Connection

from cegh.destinations.history.entries import Entry, Status, entries_of
from cegh.destinations.history.punctuality import punctuality_of
from cegh.destinations.site import addresses, chart, downloads
from cegh.destinations.site.downloads import File
from cegh.destinations.site.languages import LANGUAGES
from cegh.destinations.site.latest import latest_of, newest_published
from cegh.destinations.site.means import MonthlyMean, monthly_means
from cegh.destinations.site.methodology import method_of
from cegh.destinations.site.notices import notices_of
from cegh.destinations.site.statements import Statement, statement_of
from cegh.errors import printable
from cegh.indices.base import AnyIndex
from cegh.indices.futures import FuturesIndex
from cegh.installation import Installation
from cegh.market.clock import DAY, iso, vienna_day
from cegh.market.contracts import MONTH, QUARTER
from cegh.market.decisions import REVIEWS
from cegh.store import decisions, values
from cegh.store.values import Revision

_MOST_NOTICES_IN_THE_FEED = 200
_MOST_VALUES_IN_THE_FEED = 100
_DAILY_CHART_REACHES_BACK = 366 * DAY
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("cegh.destinations.site"),
    undefined=jinja2.StrictUndefined,
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.globals |= {"addresses": addresses, "frame": chart, "iso": iso, "languages": LANGUAGES, "Status": Status}


class Site:
    """The site of a store that has published at least one value."""

    def __init__(self, installation: Installation, db: Connection, now: datetime) -> None:
        self._installation = installation
        self._db = db
        self._today = vienna_day(now)
        self._is_demo = installation.store.is_demo
        self._entries = {
            index: entries_of(db, index, live_since=installation.live_since, now=now) for index in installation.indices
        }
        self._all_entries = [entry for entries in self._entries.values() for entry in entries]

    def all_files(self) -> Iterator[File]:
        """Each file comes before the pages that link to it."""
        yield "style.css", TEMPLATES.get_template("style.css").render().encode()
        methods = [method_of(index, self._today) for index in self._entries]
        contact = self._installation.settings.contact
        yield from self._page("methodology.html", "methodology.html", methods=methods, contact=contact)
        for index, entries in self._entries.items():
            yield from self._of_index(index, {addresses.page_of(entry) for entry in entries})
        yield from self._notices()
        yield from self._latest()

    def files_changed_by(self, news: Sequence[Revision]) -> Iterator[File]:
        """Each file comes before the pages that link to it."""
        for index, entries in self._entries.items():
            contracts = {revision.contract for revision in news if revision.index_name == index.name}
            if contracts:
                changed = [entry for entry in entries if entry.contract in contracts]
                yield from self._of_index(index, _pages_changed_by(changed))
        if any(revision.revision > 1 for revision in news):
            yield from self._notices()
        yield from self._latest()

    def _of_index(self, index: AnyIndex, statement_pages: set[str]) -> Iterator[File]:
        entries = self._entries[index]
        for make in (downloads.of_values, downloads.of_gas_days, downloads.of_revisions):
            yield from make(index, entries, demo=self._is_demo).files()
        means = {}
        if _is_daily(index):
            means = monthly_means(entries)
            yield from downloads.of_means(index, means, demo=self._is_demo).files()
        yield from self._statements(index, means, statement_pages)
        yield from self._history(index, means)

    def _statements(self, index: AnyIndex, means: dict[date, MonthlyMean], wanted_pages: set[str]) -> Iterator[File]:
        by_page: dict[str, list[Entry]] = defaultdict(list)
        for entry in self._entries[index]:
            by_page[addresses.page_of(entry)].append(entry)
        for page, entries in by_page.items():
            if page in wanted_pages:
                yield from self._page(
                    page,
                    "statements.html",
                    index=index,
                    entries=entries,
                    statements=self._statements_by_contract(entries),
                    mean=means.get(entries[0].delivery_start.replace(day=1)),
                )

    def _statements_by_contract(self, entries: Sequence[Entry]) -> dict[str, Statement]:
        out = [entry.revisions[-1] for entry in entries if entry.value]
        derivations = values.derivations_of(self._db, [revision.calculation_id for revision in out])
        return {revision.contract: statement_of(revision, derivations[revision.calculation_id]) for revision in out}

    def _history(self, index: AnyIndex, means: dict[date, MonthlyMean]) -> Iterator[File]:
        entries = self._entries[index]
        months_per_value = index.months if isinstance(index, FuturesIndex) else MONTH
        yield from self._page(
            f"{index.name}/index.html",
            "history.html",
            index=index,
            is_daily=_is_daily(index),
            is_quarterly=months_per_value == QUARTER,
            years=sorted({entry.delivery_start.year for entry in entries}),
            months=range(1, 13, months_per_value),
            cells={(entry.delivery_start.year, entry.delivery_start.month): entry for entry in entries},
            means={(month.year, month.month): mean for month, mean in means.items()},
            line=_line(index, entries),
            ever_retracted=[entry for entry in reversed(entries) if entry.retractions],
            punctuality=punctuality_of(entries, self._installation.live_since),
        )

    def _notices(self) -> Iterator[File]:
        notices = notices_of(self._all_entries, decisions.listed(self._db, REVIEWS))
        updated = notices[0].at if notices else min(self._publication_times())
        yield from self._page(
            "notices.xml", "notices.xml", notices=notices[:_MOST_NOTICES_IN_THE_FEED], updated=updated
        )
        yield from self._page("notices.html", "notices.html", notices=notices)

    def _latest(self) -> Iterator[File]:
        last_published_at = max(self._publication_times())
        latest = [latest_of(index, entries, last_published_at) for index, entries in self._entries.items()]
        newest = newest_published(self._entries.values(), _MOST_VALUES_IN_THE_FEED)
        yield downloads.latest_json(latest, demo=self._is_demo)
        yield from self._page("values.xml", "values.xml", entries=newest, updated=last_published_at)
        yield from self._page("index.html", "home.html", of_each_index=latest)

    def _publication_times(self) -> Iterator[datetime]:
        for entry in self._all_entries:
            for revision in entry.revisions:
                yield revision.published_at

    def _page(self, name: str, template: str, **content: Any) -> Iterator[File]:
        """Renders it in each language. In a template, `top` leads to the site's root and `home` to the language's."""
        for language in LANGUAGES:
            path = language.folder + name
            text = TEMPLATES.get_template(template).render(
                content,
                say=language,
                words=SimpleNamespace(**language.words),  # Jinja tries attributes first, so this is faster.
                name=name,
                top="../" * path.count("/"),
                home="../" * name.count("/"),
                indices=self._installation.indices,
                publisher=printable(self._installation.settings.publisher),
                demo=self._is_demo,
                urn=self._urn,
            )
            yield path, text.encode()

    def _urn(self, name: str) -> str:
        """Gives a lasting id for a feed or one of its entries."""
        return uuid.uuid5(uuid.NAMESPACE_URL, f"cegh://{self._installation.store.id}/{name}").urn


def _is_daily(index: AnyIndex) -> bool:
    return index.market == "spot"


def _pages_changed_by(entries: Sequence[Entry]) -> set[str]:
    pages = set()
    for entry in entries:
        pages.add(addresses.page_of(entry))
        if _is_daily(entry.index):
            # A weekend can reach into the next month, and so into that month's mean.
            pages.add(addresses.page_of_month(entry.index.name, entry.delivery_end))
    return pages


def _line(index: AnyIndex, entries: Sequence[Entry]) -> dict[str, Any] | None:
    points = [(entry.delivery_start, float(entry.value)) for entry in entries if entry.value]
    if not points:
        return None
    if _is_daily(index):
        last_day, _ = points[-1]
        points = [(day, value) for day, value in points if day > last_day - _DAILY_CHART_REACHES_BACK]
    x, y, axes = chart.over_days([day for day, _ in points], [value for _, value in points])
    placed = [(x(day.toordinal()), y(value)) for day, value in points]
    return axes | {"points": chart.path(placed), "end": placed[-1]}
