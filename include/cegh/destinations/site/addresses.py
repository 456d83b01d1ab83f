"""Where on the site a value's statement is. These addresses last."""

from datetime import date

from cegh.destinations.history.entries import Entry


def page_of(entry: Entry) -> str:
    """Daily values share the page of the month in which their delivery starts."""
    if entry.index.market == "spot":
        return page_of_month(entry.index.name, entry.delivery_start)
    return f"{entry.index.name}/{entry.contract}.html"


def page_of_month(index_name: str, day: date) -> str:
    return f"{index_name}/{day.year}-{day.month:02}.html"


def anchor_of(entry: Entry) -> str:
    return entry.contract.replace(" ", "-")


def link_to(entry: Entry) -> str:
    return f"{page_of(entry)}#{anchor_of(entry)}"
