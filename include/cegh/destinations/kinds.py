"""Every kind of destination."""

from collections.abc import Sequence

from cegh.destinations.base import Destination
from cegh.destinations.index_files import IndexFiles
from cegh.destinations.site.destination import StaticSite
from cegh.destinations.website import Website
from cegh.indices.base import AnyIndex
from cegh.installation import Installation

KINDS_OF_DESTINATION: tuple[type[Destination], ...] = (IndexFiles, StaticSite, Website)
"""They stand in the order in which values are sent to them."""


def destinations_of(installation: Installation, indices: Sequence[AnyIndex]) -> list[Destination]:
    destinations: list[Destination] = []
    for kind in KINDS_OF_DESTINATION:
        destinations += kind.configured(installation, indices)
    return destinations
