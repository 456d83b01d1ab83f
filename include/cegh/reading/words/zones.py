"""The time zones that a heading, a cell or a remark names."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from cegh.market.clock import VIENNA
from cegh.reading.spellings import tidy
from cegh.reading.versions import ReaderVersion
from cegh.reading.words.vocabulary import lists

_ABBREVIATIONS = r"(?:utc|gmt|zulu)(?: ?[+-] ?\d[\d:]*)?|ce\(?s?\)?t|me\(?s?\)?z|bst|[ecp][sd]t|ee?st|eet|wet"
_PLACES = r"(?:vienna|wien(?:er)?|local|orts|london|uk|new york)(?= ?(?:time|zeit))|(?:europe|america|asia)/\w+"
_ZONE = re.compile(
    rf"(?i)(?P<clock>\d:\d\d\S* ?(?:uhr )?\(?)?(?<![a-z])(?P<zone>{_ABBREVIATIONS}|{_PLACES})(?:(?![a-z])|(?=zeit))"
)
_VIENNA_NAMES = re.compile(r"((europe/)?vienna|wien(er)?|local|lokal|orts|europe/berlin|[cm]e\(?s?\)?[tz]|/| and )*")
_STATEMENT = re.compile(r"(?:time ?zone|zeitzone|\btz\b)(?: is)?\W+(?P<zone>[\w/:+-]+)")
_CLOCK = re.compile(r"(?<![+\d-])\d\d?:\d\d")
_SINGLE_TIME = re.compile(r"\d:\d\d\S*( \w+){0,2}")
_OFFSET = re.compile(r"(?:utc|gmt)? ?(?P<sign>[+-]?)(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>00|30|45))?")


def zones_named(text: str) -> set[str]:
    """Leaves out the zone of a single time, such as that of the export."""
    return {found["zone"].lower() for found in _ZONE.finditer(text) if not found["clock"]}


def zones_stated(line: str, version: ReaderVersion) -> set[str]:
    """Adds the cities and long names of words.toml to `zones_named`, and whatever follows "time zone"."""
    text, names = tidy(line).lower(), set()
    for name in _zones_by_name(version):
        if name.endswith(" time") and name in text:
            names.add(name)
            text = text.replace(name, "")
    names |= zones_named(text)
    if _CLOCK.search(text) and not re.search(r"times|zeiten|zone", text):
        # In "Exported (UTC): 18:00", the zone may be that of the export alone.
        return {_in_doubt(name, version) for name in names}
    if names:
        return names
    statement = _STATEMENT.search(text)
    if statement:
        return {statement["zone"]}
    return _cities_beside_times(_SINGLE_TIME.sub("", text), version)


def _cities_beside_times(text: str, version: ReaderVersion) -> set[str]:
    if not re.search(r"\btimes?\b|zeit", text):
        return set()
    names = set()
    for city in _zones_by_name(version).keys() & re.findall(r"\w+", text):
        is_certain = re.search(rf"times?:? (are )?(in )?{city}\b|{city} time", text)
        names.add(city if is_certain else _in_doubt(city, version))
    return names


def _in_doubt(name: str, version: ReaderVersion) -> str:
    """No zone is called "maybe London", so times without an offset are then refused."""
    return name if zone_called(name, version) is VIENNA else f"maybe {name}"


def as_one_name(names: set[str]) -> str:
    """Joins the names in the way that `zone_called` takes several."""
    return " and ".join(sorted(names))


def zone_called(name: str, version: ReaderVersion) -> tzinfo | None:
    """Gives None for a zone that we do not know. Several names are joined by "and", and an empty name is Vienna."""
    if name in ("utc", "gmt"):
        return UTC
    if _VIENNA_NAMES.fullmatch(name):
        return VIENNA
    if " and " in name and version.applies_other_zones_and_offsets:
        zones = {zone_called(one, version) for one in name.split(" and ")}
        return zones.pop() if len(zones) == 1 else None
    key = _zones_by_name(version).get(name.removeprefix("europe/").removesuffix(" time"))
    key = key or _zones_by_name(version).get(name)
    if key is None:
        return None
    return {"UTC": UTC, VIENNA.key: VIENNA}.get(key) or ZoneInfo(key)


def zone_of_a_row(text: str, version: ReaderVersion) -> tzinfo | None:
    """In a column, an offset will do too. A title's offset may be only the zone's winter time."""
    name = text.lower()
    offset = _OFFSET.fullmatch("0" if name == "z" else name)
    if offset:
        distance = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        return timezone(-distance if offset["sign"] == "-" else distance)
    return zone_called(name, version) if name else None


def _zones_by_name(version: ReaderVersion) -> dict[str, str]:
    return {name: key for key, names in lists("zones", version.number).items() for name in names}
