"""What each alert channel was told, and when."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select

from cegh.store.schema import alerts


class Told(NamedTuple):
    incident: str
    title: str
    proposals: list[str] | None
    """This is None in what release 1.0.0 wrote."""
    code: str | None
    sent_at: datetime


def raised_alerts(db: Connection, channel: str) -> dict[str, Told]:
    """Gives the latest alert about each incident that, as far as this channel knows, is still open."""
    latest = select(func.max(alerts.c.id)).where(alerts.c.channel == channel).group_by(alerts.c.incident)
    columns = [alerts.c[name] for name in Told._fields]
    query = select(*columns).where(alerts.c.event == "raised", alerts.c.id.in_(latest.correlate(None)))
    return {row.incident: Told(*row) for row in db.execute(query)}


def told_warnings(db: Connection, channel: str, keys: Iterable[str]) -> set[str]:
    query = select(alerts.c.incident).where(
        alerts.c.channel == channel, alerts.c.event == "warning", alerts.c.incident.in_(keys)
    )
    return set(db.scalars(query))


def log_alerts(db: Connection, channel: str, event: str, told: Iterable[Told]) -> None:
    db.execute(insert(alerts), [{"channel": channel, "event": event, **each._asdict()} for each in told])
