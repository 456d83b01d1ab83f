"""What an alert says, at full length or within a service's limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import quote

from cegh.destinations.formats import DEMO_NOTICE
from cegh.monitoring.incident import Incident

MOST_IN_A_DIGEST = 50
_SHORTEST_USEFUL_DETAIL = 40


class Event(StrEnum):
    RAISED = "raised"
    CLEARED = "cleared"
    WARNING = "warning"
    TEST = "test"


@dataclass(frozen=True)
class Alert:
    event: Event
    about: Sequence[Incident]
    base_url: str
    demo: bool
    is_reminder: bool = False

    @property
    def subject(self) -> str:
        titles = {incident.title for incident in self.about}
        if len(titles) == 1:
            what = titles.pop()
        else:
            what = f"{len(self.about)} {'warnings' if self.event == Event.WARNING else 'incidents'}"
        if self.event == Event.CLEARED:
            what = f"Cleared: {what}"
        elif self.is_reminder:
            what = f"Still open: {what}"
        return f"[CEGH demo] {what}" if self.demo else f"[CEGH] {what}"

    @property
    def text(self) -> str:
        return f"{self.subject}\n\n{self._body()}"

    def fitted_text(self, most_characters: int) -> str:
        """Gives the text without its subject. If that is too long, the details give way first, and the link last."""
        whole = self._body()
        if len(whole) <= most_characters:
            return whole
        count = min(len(self.about), MOST_IN_A_DIGEST)
        room_for_each_detail = (most_characters - len(self._body(longest_detail=1))) // count
        if room_for_each_detail >= _SHORTEST_USEFUL_DETAIL:
            return self._body(room_for_each_detail)
        link = self.link(self.about[0]) if count == 1 else self._overview
        titles = "\n".join(incident.title for incident in self.about)
        return f"{shortened(titles, most_characters - len(link) - 1)}\n{link}".lstrip()

    def link(self, incident: Incident) -> str:
        base = self.base_url.rstrip("/")
        periods = {validation.calculation.period for validation in incident.undecided}
        if incident.period:
            periods = {incident.period}
        if incident.index and len(periods) == 1:
            return f"{base}/cegh/indices/{incident.index}/{quote(periods.pop())}"
        if incident.dag_id and not incident.index:
            return f"{base}/dags/{incident.dag_id}"
        return self._overview

    @property
    def _overview(self) -> str:
        return f"{self.base_url.rstrip('/')}/cegh/"

    def _body(self, longest_detail: int | None = None) -> str:
        paragraphs = []
        for incident in self.about[:MOST_IN_A_DIGEST]:
            detail = shortened(incident.detail, longest_detail) if longest_detail else incident.detail
            lines = [incident.title, detail, incident.advice, self.link(incident)]
            paragraphs.append("\n".join(line for line in lines if line))
        if len(self.about) > MOST_IN_A_DIGEST:
            paragraphs.append(f"And {len(self.about) - MOST_IN_A_DIGEST} more; see cegh status.")
        if self.demo:
            paragraphs.append(DEMO_NOTICE)
        return "\n\n".join(paragraphs)


def shortened(text: str, most_characters: int) -> str:
    if len(text) <= most_characters:
        return text
    if most_characters <= 3:
        return "." * most_characters
    return f"{text[: most_characters - 3]}..."
