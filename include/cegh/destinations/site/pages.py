"""Rendering the site. It depends on the record alone and never on the clock, so it can be verified."""

import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import jinja2
from sqlalchemy import Connection

from cegh.destinations.site import chart, downloads, facts
from cegh.destinations.site.facts import MonthlyMean, Value
from cegh.destinations.site.languages import LANGUAGES
from cegh.errors import printable
from cegh.indices.base import AnyIndex
from cegh.installation import Installation
from cegh.market.clock import DAY, iso
from cegh.market.contracts import QUARTER, add_months, delivery_start
from cegh.market.decisions import REVIEWS, Decision
from cegh.store import decisions, values
from cegh.store.values import Revision

_MOST_IN_THE_FEED = 200
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("cegh.destinations.site"),
    undefined=jinja2.StrictUndefined,
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)

File = tuple[str, bytes]


class Site:
    def __init__(self, installation: Installation, db: Connection) -> None:
        self._installation, self._db, self._indices = installation, db, installation.indices
        self._is_demo, reviews = installation.store.is_demo, decisions.reviews(db)
        self._known_means: dict[str, list[MonthlyMean]] = {}
        self._values = {i.name: facts.values_of(values.all_revisions(db, i.name), reviews) for i in self._indices}

    def files(self, news: Sequence[Revision] | None) -> Iterator[File]:
        """Renders the files that these revisions change, or all. Each comes before the pages that lead to it."""
        changed = [i for i in self._indices if news is None or any(r.index_name == i.name for r in news)]
        if news is None:
            yield "style.css", TEMPLATES.get_template("style.css").render().encode()
        for index in changed:
            yield from downloads.of_values(index, self._values[index.name], demo=self._is_demo).files()
        for index in changed:
            yield from self._statements(index, news)
        for index in changed:
            yield from self._history(index)
        if news is None or any(revision.revision > 1 for revision in news):
            yield from self._notices(decisions.listed(self._db, REVIEWS))
        yield from self._page("index.html", "home.html", latest=list(map(self._latest, self._indices)))

    def _means(self, index: AnyIndex) -> list[MonthlyMean]:
        if index.name not in self._known_means:
            is_daily = index.market == "spot"
            self._known_means[index.name] = (
                facts.monthly_means(self._values[index.name], index.calendar) if is_daily else []
            )
        return self._known_means[index.name]

    def _page(self, name: str, template: str, **content: Any) -> Iterator[File]:
        installation = self._installation
        for language in LANGUAGES:
            path = language.folder + name
            text = TEMPLATES.get_template(template).render(
                content,
                say=language,
                words=SimpleNamespace(**language.words),  # Jinja tries attributes first
                languages=LANGUAGES,
                name=name,
                top="../" * path.count("/"),
                home="../" * name.count("/"),
                indices=self._indices,
                publisher=printable(installation.settings.publisher),
                demo=self._is_demo,
            )
            yield path, text.encode()

    def _statements(self, index: AnyIndex, news: Sequence[Revision] | None) -> Iterator[File]:
        wanted = None if news is None else {page for revision in news for page in _pages_of(revision)}
        pages: dict[str, list[Value]] = defaultdict(list)
        for value in self._values[index.name]:
            pages[value.page].append(value)
        for page, own in pages.items():
            if wanted is not None and page not in wanted:
                continue
            derivations = values.derivations_of(self._db, [value.last.calculation_id for value in own])
            statements = [(v, facts.statement(v.last, derivations[v.last.calculation_id])) for v in own]
            mean = next((mean for mean in self._means(index) if mean.start == own[0].start.replace(day=1)), None)
            yield from self._page(page, "statements.html", index=index, statements=statements, mean=mean)

    def _history(self, index: AnyIndex) -> Iterator[File]:
        own, means, is_daily = self._values[index.name], self._means(index), index.market == "spot"
        if is_daily:
            yield from downloads.of_means(index, means, demo=self._is_demo).files()
        drawn = [value for value in own if value.figure and (not is_daily or value.start > own[-1].start - 366 * DAY)]
        yield from self._page(
            f"{index.name}/index.html",
            "history.html",
            index=index,
            is_daily=is_daily,
            cells={(value.start.year, value.start.month): value for value in own},
            means={(mean.start.year, mean.start.month): mean for mean in means},
            years=sorted({value.start.year for value in own}),
            months=range(1, 13, getattr(index, "months", 1)),
            is_quarterly=getattr(index, "months", 1) == QUARTER,
            line=_line(drawn) if drawn else None,
            frame=chart,
        )

    def _notices(self, reviews: Sequence[Decision]) -> Iterator[File]:
        every = (value for own in self._values.values() for value in own)
        found = sorted(facts.notices(every, reviews), key=lambda n: (n.at, n.name), reverse=True)
        titles = {index.name: index for index in self._indices}
        first = min(value.revisions[0].published_at for own in self._values.values() for value in own)

        def urn(name: str) -> str:
            return uuid.uuid5(uuid.NAMESPACE_URL, f"cegh://{self._installation.store.id}/{name}").urn

        updated = found[0].at if found else first
        yield from self._page(
            "notices.xml",
            "feed.xml",
            notices=found[:_MOST_IN_THE_FEED],
            by_name=titles,
            urn=urn,
            iso=iso,
            updated=updated,
        )
        yield from self._page("notices.html", "notices.html", notices=found, by_name=titles)

    def _latest(self, index: AnyIndex) -> tuple[AnyIndex, list[Value], datetime]:
        own = self._values[index.name]
        period = max((value.last.period for value in own), default="")
        upcoming = (later for later in index.periods_due_after(self._last_published_at) if later > period)
        return index, [value for value in own if value.last.period == period], index.deadlines(next(upcoming)).due_by

    @cached_property
    def _last_published_at(self) -> datetime:
        return max(value.last.published_at for own in self._values.values() for value in own)


def _pages_of(revision: Revision) -> set[str]:
    """A weekend can reach into the next month, and so into its mean."""
    later = add_months(delivery_start(revision.contract) + 5 * DAY, 0)
    return {facts.page_of(revision), f"{revision.index_name}/{later:%Y-%m}.html"}


def _line(drawn: Sequence[Value]) -> dict[str, Any]:
    x, y, axes = chart.over_days([value.start for value in drawn], [float(value.figure) for value in drawn])
    points = [(x(value.start.toordinal()), y(value.figure)) for value in drawn]
    return axes | {"points": chart.path(points), "end": points[-1]}
