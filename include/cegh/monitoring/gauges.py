"""The figures by which a monitor outside can watch the installation."""

from collections.abc import Sequence

from cegh.installation import Installation
from cegh.monitoring.incident import Incident
from cegh.store import deliveries


def gauges(installation: Installation, incidents: Sequence[Incident]) -> dict[str, int]:
    now = installation.now()
    overdue = [incident for incident in incidents if incident.due_by and now >= incident.due_by]
    figures = {
        "cegh.open_incidents": len(incidents),
        "cegh.overdue_values": sum(incident.missing_values for incident in overdue),
    }
    with installation.store.read() as db:
        for name in installation.settings.feeds:
            last = deliveries.last_of_feed(db, name)
            # A feed that has never delivered must not look healthy.
            arrived_at = last.arrived_at if last else installation.store.created_at
            figures[f"cegh.feed_age_seconds.{name}"] = max(0, round((now - arrived_at).total_seconds()))
    return figures
