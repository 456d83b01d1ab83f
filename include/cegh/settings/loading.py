"""Reading the settings, and refusing those that can have no meaning."""

import os
import re
import tomllib
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import SettingsError

from cegh.encodings import as_utf8
from cegh.errors import UsageError, printable
from cegh.indices import INDICES, JOBS
from cegh.settings.model import Settings, faults_of

_CLOCK = re.compile(r"\d\d:\d\d(:\d\d(\.\d+)?)?")


def settings_file() -> Path:
    named = os.environ.get("CEGH_CONFIG")
    return Path(named or Path(os.environ.get("CEGH_HOME") or "~/cegh") / "cegh.toml").expanduser()


def load_settings() -> Settings:
    path = settings_file()
    try:
        text = as_utf8(path.read_bytes()).decode() if os.environ.get("CEGH_CONFIG") or path.exists() else ""
        given = _parsed(text)
        private = [key for key in given if key.startswith("_")]
        if private:
            raise UsageError(f"A setting in {path} is wrong: {printable(private[0])}: is no known setting.")
        settings = Settings(**given)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise UsageError(f"The settings in {path} cannot be read: {error}") from None
    except ValidationError as error:
        raise UsageError(f"A setting in the environment (CEGH_...) or in {path} is wrong: {faults_of(error)}") from None
    except SettingsError as error:
        raise UsageError(f"A table in the environment must be written as JSON: {error}") from None
    _check_rules(settings)
    if settings.inbox and settings.inbox == settings.published:
        raise UsageError("The settings inbox and published name the same folder. Give each its own.")
    return settings


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError:
        # Text that is copied from a web page may have no-break spaces, which nobody can see.
        return tomllib.loads(text.replace("\xa0", " "), parse_float=Decimal)


def _check_clocks(settings: Settings, name: str) -> None:
    """The parameters' own types cannot check this, since they must take whatever an old derivation recorded."""
    fields = INDICES[name].parameter_type.model_fields
    for change in settings.parameters[name]:
        for key, given in change.items():
            if key in fields and fields[key].annotation is time and not _CLOCK.fullmatch(str(given)):
                raise UsageError(
                    f"The setting parameters.{name}.{key} is wrong: {printable(str(given))} is not a Vienna time "
                    f"without an offset. Write it like {key} = {fields[key].default}."
                )


def _check_rules(settings: Settings) -> None:
    for table, names, known in (("times", settings.times, JOBS), ("parameters", settings.parameters, INDICES)):
        unknown = set(names) - set(known)
        if unknown:
            raise UsageError(f"The setting {table}.{min(unknown)} names none of {', '.join(known)}.")
    for name in sorted({*settings.times, *settings.parameters}):
        if name in settings.parameters:
            _check_clocks(settings, name)
        try:
            job = JOBS[name](settings.rules)
        except ValidationError as error:
            raise UsageError(f"The setting parameters.{name} is wrong: {faults_of(error)}") from None
        except ValueError as error:
            raise UsageError(f"The setting times.{name} is wrong: {error}.") from None
        times = job.deadlines(next(job.periods(job.first_day, date.max)))
        if not (times.runs_at < times.alert_at <= times.due_by and times.release_at <= times.due_by):
            raise UsageError(
                f"The setting times.{name} is out of order: runs_at must be before alert_at, and neither alert_at "
                f"nor release_at after due_by. Now they are {vars(job.times)}."
            )
