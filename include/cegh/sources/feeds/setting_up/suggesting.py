"""Writing a declaration for sample files. What the files cannot show is left as "?", which the settings refuse."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from cegh.errors import UsageError, printable
from cegh.market.calendars import FuturesCalendar, SpotCalendar
from cegh.reading.declared.contracts import depends_on_the_day
from cegh.reading.delivery import Delivery
from cegh.reading.spellings import SLASHED_DATE, parse_day, parse_futures, parse_spot
from cegh.settings import Settings
from cegh.settings.feeds import EPOCH_UNITS_NS, MEANINGS, OPEN_QUESTION, TIMED_TABLES
from cegh.sources.feeds.matching import path_within_the_inbox
from cegh.sources.feeds.setting_up.guessing import Guess, best_guess, is_epoch
from cegh.sources.feeds.setting_up.sampling import HUB_HEADING, OUR_HUB, Sample, sample_of

_QUESTION = f'"{OPEN_QUESTION}"'
_MOST_WORDS, _MOST_SHOWN = 20, 5
_OFFSET = re.compile(r"(?i):\d\d([.,]\d+)? ?(z|utc|[+-]\d\d(:?\d\d)?)$")
_KINDS = {r"day.?ahead": "DA", r"week.?end": "WE", r"saturday": "SAT", r"sunday": "SUN", r"within.?day": "WD"}
_FIELDS_WITH_A_DEFAULT = ("contract", *MEANINGS)


def suggestion(deliveries: Iterable[Delivery], name: str | None, settings: Settings) -> str:
    sample = sample_of(deliveries)
    if not sample.names:
        raise UsageError("There are no files in that folder.")
    guess = best_guess(sample)
    lines = [
        f"# Answer each {_QUESTION}, check the rest, and add it at the end of cegh.toml. Then: cegh feed try NAME FILE",
        f"[feeds.{_key(name or guess.table)}]",
        _files(sample.names, settings),
        _line("table", _text(guess.table)),
        _line("delivers", _QUESTION, '"snapshots" if each file is all there is for its days, or "increments"'),
        *_times(sample, guess),
        *_columns(sample, guess),
        *_words(sample, guess),
        *_other_columns(sample, guess),
    ]
    return "\n".join(lines) + "\n"


def _files(paths: list[str], settings: Settings) -> str:
    within = [path_within_the_inbox(path, settings) for path in paths]
    if not all(within):
        return _line("files", _text(_pattern(paths)), "the path within the inbox; put any subfolder in front")
    folders = {_with_stars(path.rpartition("/")[0]) for path in within if path}
    folder = folders.pop() if len(folders) == 1 else "**"
    return _line("files", _text(f"{folder}/{_pattern(paths)}".removeprefix("/")), "the path within the inbox")


def _with_stars(name: str) -> str:
    """Digits, and what stands between them, are taken to change from file to file."""
    return re.sub(r"\*+", "*", re.sub(r"\d([\d_.:T -]*\d)?|[][?*]", "*", name))


def _pattern(paths: list[str]) -> str:
    names = [PurePosixPath(path).name for path in paths]
    patterns = set(map(_with_stars, names))
    if len(patterns) == 1:
        return patterns.pop()
    suffixes = {PurePosixPath(name).suffix for name in names}
    return "*" + (suffixes.pop() if len(suffixes) == 1 else "")


def _cells(sample: Sample, guess: Guess, *fields: str) -> list[str]:
    headings = [guess.headings[field] for field in fields if field in guess.headings]
    return [text for heading in headings for text in sample.columns[heading] if text]


def _times(sample: Sample, guess: Guess) -> Iterator[str]:
    times = _cells(sample, guess, "time", "valid_from")
    if times and all(map(is_epoch, times)):
        digits = len(re.split("[.,]", times[0])[0])
        yield _line("time_format", _text(list(EPOCH_UNITS_NS)[(digits - 10) // 3]))
        return
    if guess.table in TIMED_TABLES and not (times and all(map(_OFFSET.search, times))):
        yield _line("time_zone", _QUESTION, 'of times without an offset, like "Europe/Vienna" or "UTC"')
    days = _cells(sample, guess, "trading_day") or [re.split(r"T|,? (?=\d\d?:)", text)[0] for text in times]
    unclear = [text for text in days if SLASHED_DATE.search(text) or not _is_a_known_day(text)]
    if unclear:
        yield _line("date_format", _QUESTION, f'of dates like {unclear[0]}: "%d/%m/%Y", "%m/%d/%Y" or the like')


def _is_a_known_day(text: str) -> bool:
    try:
        parse_day(text, None)
    except ValueError:
        return False
    return True


def _columns(sample: Sample, guess: Guess) -> Iterator[str]:
    for field, heading in guess.guessed.items():
        yield _line(f"columns.{field}", _text(heading), f"a guess; it has {_some(sample.columns[heading])}")
    for field in guess.unfound:
        if field not in _FIELDS_WITH_A_DEFAULT:
            yield _line(f"columns.{field}", _QUESTION, "which heading? Take it out of ignore")
            continue
        choices = " or ".join(map(_text, MEANINGS.get(field, ("DA", "M+1"))))
        yield _line(f"defaults.{field}", _QUESTION, f"no column seems to say it: {choices} for every row?")


def _words(sample: Sample, guess: Guess) -> Iterator[str]:
    for field, heading in guess.headings.items():
        if field in MEANINGS:
            yield from _words_of_a_flag(field, sample.columns[heading])
        elif field == "contract" and guess.table != "official":
            yield from _words_of_contracts(guess.table, sample.columns[heading])


def _words_of_a_flag(field: str, texts: Iterable[str]) -> Iterator[str]:
    meanings = {text: text.lower() if text.lower() in MEANINGS[field] else OPEN_QUESTION for text in texts}
    if OPEN_QUESTION in meanings.values():
        choices = " or ".join(map(_text, MEANINGS[field]))
        yield _line(f"words.{field}", _table(meanings), f"{choices}; add the words that these files lack")


def _words_of_contracts(table: str, texts: Iterable[str]) -> Iterator[str]:
    meanings = {text: _kind_named(text) for text in texts if text and not _is_a_contract(text, table)}
    if meanings:
        examples = '"M+1", "Q+2" or "2025-03"' if table == "settlements" else '"DA", "WE", "SAT" or "SUN"'
        yield _line("words.contract", _table(meanings), f"like {examples}; leave other products out with only")


def _is_a_contract(text: str, table: str) -> bool:
    is_futures = table == "settlements"
    try:
        (parse_futures if is_futures else parse_spot)(text, True)
    except ValueError:
        return depends_on_the_day(text, FuturesCalendar() if is_futures else SpotCalendar())
    return True


def _kind_named(text: str) -> str:
    return next((kind for words, kind in _KINDS.items() if re.fullmatch(words, text.lower())), OPEN_QUESTION)


def _other_columns(sample: Sample, guess: Guess) -> Iterator[str]:
    ignored = []
    for heading, texts in sample.columns.items():
        if heading in guess.headings.values():
            continue
        ours = [text for text in texts if OUR_HUB.search(text)]
        if len(texts) <= _MOST_WORDS and (ours or HUB_HEADING.search(heading)):
            wanted = _text(ours[0]) if len(ours) == 1 else _QUESTION
            yield _line(f"only.{_key(heading)}", wanted, f"other rows are skipped; it has {_some(texts)}")
        else:
            ignored.append(_line("", f"    {_text(heading)},", _some(texts)))
    if ignored:
        yield _line("ignore", "[", "if one of these says that a row does not count, move it to only")
        yield from ignored
        yield "]"


def _line(key: str, value: str, comment: str = "") -> str:
    setting = f"{key} = {value}" if key else value
    return f"{setting}  # {printable(comment)}" if comment else setting


def _some(texts: list[str]) -> str:
    shown = " | ".join(text[:30] or "(empty)" for text in texts[:_MOST_SHOWN])
    return (shown or "no rows") + (" | ..." if texts[_MOST_SHOWN:] else "")


def _table(meanings: dict[str, str]) -> str:
    pairs = [f"{_key(word)} = {_text(meaning)}" for word, meaning in list(meanings.items())[:_MOST_WORDS]]
    return "{ " + ", ".join(pairs) + " }"


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", text) else _text(text)


def _text(text: str) -> str:
    """A string in JSON is one in TOML too, once the characters that could steer a terminal are escaped."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in quoted)
