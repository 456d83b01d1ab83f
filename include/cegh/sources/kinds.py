"""Every kind of source."""

from cegh.installation import Installation
from cegh.sources.base import Intake, Source
from cegh.sources.eex import EexApi
from cegh.sources.feeds.query import QuerySource
from cegh.sources.inbox import Inbox

KINDS_OF_SOURCE: dict[str, type[Source]] = {"inbox": Inbox, "eex": EexApi}
"""They go by the name that the setting `source` gives them."""


def sources_of(installation: Installation, intake: Intake) -> list[Source]:
    """Gives those that the setting `source` names, and one for each feed that is a query."""
    named = [KINDS_OF_SOURCE[name](installation, intake) for name in installation.settings.source]
    return named + [QuerySource(installation, intake, feed) for feed in installation.settings.query_feeds]
