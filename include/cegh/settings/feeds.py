"""A feed: the operator's statement of what some deliveries are, and how to read them. docs/inputs.md explains it."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cegh.errors import printable

TableName = Literal["settlements", "trades", "quotes", "orders", "indications", "official"]
ContractKind = Literal["DA", "WE", "SAT", "SUN", "month", "quarter"]

_OWN_FIELDS = {
    "settlements": ("trading_day", "contract", "price", "volume_mwh", "delivery_start", "delivery_end"),
    "trades": ("trade_id", "time", "contract", "price", "quantity_mw", "status", "trade_type", "trading_day"),
    "quotes": ("time", "contract", "bid", "bid_mw", "ask", "ask_mw", "trading_day"),
    "orders": ("order_id", "contract", "side", "price", "quantity_mw", "valid_from", "valid_to"),
    "indications": ("trading_day", "contract", "source", "kind", "price"),
    "official": ("index", "contract", "value"),
}
FIELDS = {table: (*fields, "currency", "unit", "area") for table, fields in _OWN_FIELDS.items()}
"""This has, for each table, the fields that a declaration can speak of."""
MEANINGS = {
    "status": ("active", "cancelled"),
    "trade_type": ("exchange", "otc"),
    "side": ("buy", "sell"),
    "kind": ("chief-trader", "external"),
}
"""These are the fields that have one of a few values, and those values."""
TIMED_TABLES = ("trades", "quotes", "orders")
EPOCH_UNITS_NS = {
    "epoch_seconds": 10**9,
    "epoch_milliseconds": 10**6,
    "epoch_microseconds": 1000,
    "epoch_nanoseconds": 1,
}
QUERY_PARAMETER = r"(?<![:\w]):(?:first|last)_day\b"
OPEN_QUESTION = "?"
"""This is what `cegh feed suggest` writes for what it cannot tell."""

_FUTURES_KINDS = ("month", "quarter")
_FORMAT_CODES = "aAbBdfHIjmMpSyYz%"


def folded(text: str) -> str:
    """Headings and words are compared without regard to case and spacing."""
    return " ".join(text.split()).casefold()


def _as_text(given: object) -> object:
    """TOML has numbers and booleans, but a cell is always text."""
    if isinstance(given, bool):
        return str(given).lower()
    return str(given) if isinstance(given, int | Decimal | float) else given


def _as_list(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


def _known_zone(name: str) -> str:
    # The machine's own zone would make a delivery read differently on another machine.
    if name not in _zones() - {"localtime", "Factory"}:
        raise ValueError(f"'{printable(name)}' is no time zone; write one like Europe/Vienna, Europe/London or UTC")
    return name


@lru_cache(maxsize=1)
def _zones() -> set[str]:
    return available_timezones()


Cell = Annotated[str, BeforeValidator(_as_text)]
Heading = Annotated[Cell, Field(pattern=r"\S")]


class Declaration(BaseModel):
    """What a feed's deliveries cover, and how their cells are read. Each delivery records this, so it has no secret."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    table: TableName
    delivers: Literal["snapshots", "increments"]
    every_minutes: int | None = Field(default=None, gt=0, le=1440, strict=True)
    contracts: Annotated[tuple[ContractKind, ...], BeforeValidator(_as_list)] = ()
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None
    date_format: str | None = None
    time_format: str | None = None
    columns: dict[str, Heading] = {}
    defaults: dict[str, Cell] = {}
    words: dict[str, dict[str, Cell]] = {}
    only: dict[Heading, Annotated[tuple[Cell, ...], BeforeValidator(_as_list), Field(min_length=1)]] = {}
    ignore: Annotated[tuple[Cell, ...], BeforeValidator(_as_list)] = ()

    @property
    def is_snapshot(self) -> bool:
        return self.delivers == "snapshots"

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include=set(Declaration.model_fields), exclude_defaults=True)

    @field_validator("*", mode="before")
    @classmethod
    def _is_answered(cls, given: object) -> object:
        for key in _open_questions(given):
            raise ValueError(f'{key or "it"} is still "{OPEN_QUESTION}"; write the answer in its place')
        return given

    @field_validator("every_minutes")
    @classmethod
    def _is_for_timed_increments(cls, minutes: int | None, info: ValidationInfo) -> int | None:
        if info.data.get("delivers") == "snapshots":
            raise ValueError("is for increments only; a snapshot that is missing is made up for by the next")
        if info.data.get("table", "trades") not in TIMED_TABLES:
            raise ValueError("is for trades, quotes and orders only")
        return minutes

    @field_validator("contracts")
    @classmethod
    def _are_of_the_tables_market(cls, kinds: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        table = info.data.get("table", "official")
        for kind in kinds:
            if table != "official" and (kind in _FUTURES_KINDS) != (table == "settlements"):
                raise ValueError(f"a table of {table} has no contracts of the kind {kind}")
        return kinds

    @field_validator("columns", "defaults", "words")
    @classmethod
    def _name_the_tables_fields(cls, by_field: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if "table" not in info.data:
            return by_field
        fields = FIELDS[info.data["table"]]
        for field in by_field:
            if field not in fields:
                raise ValueError(
                    f"'{printable(field)}' is no field of {info.data['table']}; on the left goes one of "
                    f"{', '.join(fields)}"
                )
        return by_field

    @field_validator("defaults")
    @classmethod
    def _defaults_have_a_meaning(cls, defaults: dict[str, str]) -> dict[str, str]:
        for field, meaning in defaults.items():
            _require_a_meaning(field, meaning)
        return defaults

    @field_validator("words")
    @classmethod
    def _words_have_one_meaning(cls, words: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
        for field, meanings in words.items():
            seen: dict[str, str] = {}
            for word, meaning in meanings.items():
                _require_a_meaning(field, meaning)
                if seen.setdefault(folded(word), meaning) != meaning:
                    raise ValueError(f"{field} has two meanings for '{printable(word)}', as case is not told apart")
        return words

    @field_validator("ignore")
    @classmethod
    def _are_not_used(cls, headings: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        used = {folded(heading) for heading in (*info.data.get("columns", {}).values(), *info.data.get("only", ()))}
        for heading in headings:
            if folded(heading) in used:
                raise ValueError(f"'{printable(heading)}' is also named in columns or only")
        return headings

    @field_validator("date_format")
    @classmethod
    def _gives_a_day(cls, pattern: str) -> str:
        if not _has_a_day(_codes_in(pattern)):
            raise ValueError("must have a day, a month and a year, like %d/%m/%Y")
        return pattern

    @field_validator("time_format")
    @classmethod
    def _gives_an_instant(cls, pattern: str) -> str:
        if pattern in EPOCH_UNITS_NS:
            return pattern
        codes = _codes_in(pattern)
        has_an_hour = "H" in codes or {"I", "p"} <= codes
        if not (_has_a_day(codes) and has_an_hour and "M" in codes):
            raise ValueError(
                "must have the date, the hour and the minute, like %d/%m/%Y %H:%M:%S (with %I goes %p); "
                f"or be one of {', '.join(EPOCH_UNITS_NS)}"
            )
        return pattern

    @model_validator(mode="after")
    def _no_column_twice(self) -> Self:
        headings = [folded(heading) for heading in self.columns.values()]
        for heading in self.columns.values():
            if headings.count(folded(heading)) > 1 and heading not in self._shared_headings():
                raise ValueError(f"columns gives '{printable(heading)}' for two fields")
        return self

    def _shared_headings(self) -> set[str]:
        """One column may say two things, such as 'OTC cancelled', if words tell them apart."""
        return {heading for field, heading in self.columns.items() if field in self.words}


class Feed(Declaration):
    """A declaration, and where its deliveries come from: files, or a query."""

    files: str | None = Field(default=None, pattern=r"\S")
    query: str | None = None
    url: SecretStr | None = None
    connection: str | None = Field(default=None, pattern=r"^[\w.-]+$")
    timeout_seconds: float = Field(default=60, gt=0, le=3600)
    most_rows: int = Field(default=1_000_000, gt=0, le=30_000_000)

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.files is None) == (self.query is None):
            raise ValueError("needs either files or query")
        for key in ("url", "connection", "timeout_seconds", "most_rows"):
            if self.files and key in self.model_fields_set:
                raise ValueError(f"{key} goes with query, and not with files")
        if self.query and (self.url is None) == (self.connection is None):
            raise ValueError("query needs either url or connection")
        if self.query and self.every_minutes:
            raise ValueError("every_minutes goes with files; a query is asked whenever a run needs it")
        return self

    @field_validator("query")
    @classmethod
    def _asks_for_days(cls, query: str) -> str:
        if set(re.findall(QUERY_PARAMETER, query)) != {":first_day", ":last_day"}:
            raise ValueError("must use both :first_day and :last_day")
        return query

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: SecretStr) -> SecretStr:
        if not re.match(r"\s*[\w+]+://", url.get_secret_value()):
            raise ValueError("must look like postgresql://user:password@host/db or sqlite:///file.db")
        return url

    @field_validator("files")
    @classmethod
    def _is_relative(cls, pattern: str) -> str:
        if pattern.startswith(("/", "~")) or "\\" in pattern or ".." in pattern.split("/"):
            raise ValueError("must be a path within the inbox, with forward slashes, like deals/*.csv")
        return pattern.removeprefix("./")


def named_plainly(feeds: dict[str, Feed]) -> dict[str, Feed]:
    for name in feeds:
        if not re.fullmatch(r"[\w-]{1,60}", name):
            raise ValueError(f"'{printable(name)}' is no name for a feed; use letters, digits, - and _")
    return feeds


def _open_questions(given: object, key: str = "") -> Iterator[str]:
    if given == OPEN_QUESTION:
        yield printable(key)
    elif isinstance(given, dict):
        for inner_key, inner in given.items():
            yield from _open_questions(inner, f"{key}.{inner_key}".removeprefix("."))


def _require_a_meaning(field: str, meaning: str) -> None:
    if field in MEANINGS and meaning not in MEANINGS[field]:
        raise ValueError(f"{field} can be {' or '.join(MEANINGS[field])}, but not '{printable(meaning)}'")


def _codes_in(pattern: str) -> set[str]:
    codes = [code for code in re.findall(r"%(.?)", pattern) if code != "%"]
    for code in codes:
        if not code or code not in _FORMAT_CODES:
            raise ValueError(f"%{printable(code)} is none of the codes {' '.join(f'%{c}' for c in _FORMAT_CODES[:-1])}")
        if codes.count(code) > 1:
            raise ValueError(f"has %{code} twice; %m is the month and %M the minute")
    return set(codes)


def _has_a_day(codes: set[str]) -> bool:
    has_day_of_year = "j" in codes or ("d" in codes and not codes.isdisjoint("mbB"))
    return has_day_of_year and not codes.isdisjoint("yY")
