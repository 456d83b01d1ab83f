"""Every setting, with its type and default. docs/settings.md lists them."""

import re
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, PydanticBaseSettingsSource, SettingsConfigDict

from cegh.errors import UsageError
from cegh.indices import INDICES
from cegh.indices.schedule import Rules
from cegh.market.calendars import FuturesCalendar, SpotCalendar
from cegh.market.clock import VIENNA
from cegh.settings.feeds import Feed, named_plainly

_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///)(?!:memory:|file:)([^?]+)(.*)")


def _one_word(secret: SecretStr) -> SecretStr:
    # An HTTP library would quote a malformed header or address, secret and all, in its error.
    text = secret.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()) or " " in text:
        raise ValueError("must be one line of plain characters without spaces")
    return SecretStr(text)


def _web_address(secret: SecretStr) -> SecretStr:
    try:
        address = urlsplit(secret.get_secret_value())
        valid = address.scheme in ("http", "https") and address.hostname and address.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("must be an address that starts with https:// or http://")
    return secret


def _written_as_a_date(given: object) -> object:
    # It would be taken for seconds since 1970.
    if re.fullmatch(r"[\d.]{1,9}", str(given).strip()):
        raise ValueError("must be a date, like 2027-01-01 or 2027-01-01T06:00:00")
    return given


def _instant(given: datetime) -> datetime:
    if not 1900 <= given.year < 2100:
        raise ValueError("must be a date before 2100, like 2027-01-01")
    return given if given.tzinfo else given.replace(tzinfo=VIENNA)


def _names(given: object) -> object:
    names = re.findall(r"\w+", given) if isinstance(given, str) else given
    return list(dict.fromkeys(map(str, names))) if isinstance(names, list) else names


def _true_false_or_all(given: object) -> object:
    if str(given).strip().lower() == "all":
        return "all"
    try:
        return TypeAdapter(bool).validate_python(given)
    except ValidationError:
        raise ValueError('must be true, false or "all"') from None


def _one_text(given: object) -> object:
    return " ".join(map(str, given)) if isinstance(given, list) else given


# TOML has times of its own. Anything else is refused later, with an example.
Clock = Annotated[
    str, BeforeValidator(lambda given: str(given).removesuffix(":00") if isinstance(given, time) else str(given))
]
Token = Annotated[SecretStr, AfterValidator(_one_word)]
Address = Annotated[Token, AfterValidator(_web_address)]
Instant = Annotated[datetime, BeforeValidator(_written_as_a_date), AfterValidator(_instant)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Codes(_Table):
    """How EEX names our market and its products."""

    commodity: str = "NATGAS"
    area: str = "CEGHVTP"
    month: str = "G8BM"
    quarter: str = "G8BQ"
    spot: dict[str, Literal["DA", "WE", "SAT", "SUN"]] = {
        "CEGHVTPDA": "DA",
        "CEGHVTPWE": "WE",
        "CEGHVTPSAT": "SAT",
        "CEGHVTPSUN": "SUN",
    }
    mw_per_lot: int = Field(default=1, gt=0)
    indices: dict[str, str] = {}
    """This maps EEX's name of an official index to ours."""

    @field_validator("indices")
    @classmethod
    def _name_our_indices(cls, indices: dict[str, str]) -> dict[str, str]:
        if not set(indices.values()) <= set(INDICES):
            raise ValueError(f"must map EEX's names to {', '.join(INDICES)}")
        return indices


class CalendarChanges(_Table):
    opened: frozenset[date] = frozenset()
    closed: frozenset[date] = frozenset()

    @model_validator(mode="after")
    def _no_day_twice(self) -> Self:
        both = self.opened & self.closed
        if both:
            raise ValueError(f"{min(both)} is both opened and closed")
        return self


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CEGH_", env_ignore_empty=True, extra="forbid", frozen=True)

    home: Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())] = Path("~/cegh")
    database_url: SecretStr | None = None
    demo: bool | None = None
    live_since: Instant | None = None
    source: Annotated[tuple[Literal["inbox", "eex"], ...], NoDecode, BeforeValidator(_names), Field(min_length=1)] = (
        "inbox",
    )
    inbox: SecretStr | None = None
    published: SecretStr | None = None
    backup: SecretStr | None = None
    eex_url: Address = SecretStr("https://api.eex-group.com/v2")
    eex_token: Token | None = None
    eex_seconds_between_requests: float = Field(default=1, ge=0, le=3600)
    eex_timeout_seconds: float = Field(default=20, gt=0, le=86_400)
    eex_codes: Codes = Codes()
    feeds: Annotated[dict[str, Feed], AfterValidator(named_plainly)] = {}
    lookback_days: int = Field(default=7, ge=0, le=36_500)
    poll_seconds: int = Field(default=120, gt=0, le=10**7)
    four_eyes: Annotated[bool | Literal["all"], BeforeValidator(_true_false_or_all)] = False
    publisher: str = Field(default="", max_length=200)
    contact: str = Field(default="", max_length=500)
    website_url: Address | None = None
    website_token: Token | None = None
    alert_emails: str = ""
    alert_webhook_url: Address | None = None
    alert_webhook_warnings: bool = False
    alert_apprise_urls: Annotated[SecretStr | None, BeforeValidator(_one_text)] = None
    link_url: Address | None = None
    shared_login: bool = False
    heartbeat_url: Address | None = None
    calendar: dict[Literal["futures", "spot"], CalendarChanges] = {}
    times: dict[str, dict[Literal["runs_at", "alert_at", "release_at", "due_by"], Clock]] = {}
    parameters: dict[str, list[dict[str, Any]]] = {}

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    @property
    def store_url(self) -> str:
        url = self.database_url.get_secret_value().strip() if self.database_url else "sqlite:///cegh.db"
        found = _SQLITE.fullmatch(url)
        if not found:
            return url
        return f"{found[1]}{self.stray_database or self.home / Path(found[2]).expanduser()}{found[3]}"

    @property
    def stray_database(self) -> Path | None:
        """Gives where release 1.0.0 put a relative SQLite path, if the store is still there and not in `home`."""
        found = _SQLITE.fullmatch(self.database_url.get_secret_value().strip()) if self.database_url else None
        if found and not (self.home / found[2]).exists() and Path(found[2]).exists():
            return Path(found[2]).absolute()
        return None

    @property
    def query_feeds(self) -> list[str]:
        return [name for name, feed in self.feeds.items() if feed.query]

    @property
    def rules(self) -> Rules:
        futures, spot = (self.calendar.get(market, CalendarChanges()) for market in ("futures", "spot"))
        return Rules(
            FuturesCalendar(futures.opened, futures.closed),
            SpotCalendar(spot.opened, spot.closed),
            {job: {str(key): text for key, text in times.items()} for job, times in self.times.items()},
            {index: [_dated(index, change) for change in changes] for index, changes in self.parameters.items()},
        )

    def overridden(self, values: dict[str, str], origin: str) -> Self:
        """Gives a copy with values, such as secrets from Airflow's Connections, that outrank the environment."""
        fields = type(self).model_fields
        try:
            valid = {
                name: TypeAdapter(fields[name].rebuild_annotation()).validate_python(value)
                for name, value in values.items()
            }
        except ValidationError as error:
            raise UsageError(f"{origin} is wrong: {faults_of(error)}") from None
        return self.model_copy(update=valid)


def _dated(index: str, change: dict[str, Any]) -> dict[str, Any]:
    try:
        return change | {"from": date.fromisoformat(str(change["from"]))}
    except (KeyError, ValueError):
        raise UsageError(f"Each [[parameters.{index}]] needs a date, like from = 2027-01-01.") from None


def faults_of(error: ValidationError) -> str:
    # Never the rejected value: it may be a secret.
    faults = [
        (
            ".".join(map(str, fault["loc"])),
            "is no known setting" if fault["type"] == "extra_forbidden" else fault["msg"].removeprefix("Value error, "),
        )
        for fault in error.errors()
    ]
    return "; ".join(f"{name}: {message}".removeprefix(": ") for name, message in faults) + "."
