"""What the tests of the public site share. All prices are made up."""

import csv
import html
import io
import re
from datetime import date, timedelta

from tests.support.data import full_day, joined, weekdays

ODD = '=1+1 <script>alert(1)</script> & "more"'
INTERNAL = ("--reason", "internal-words", "--by", "operator-1")
ATOM = "{http://www.w3.org/2005/Atom}"


def files(site):
    folder = site.home / "published/site"
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def text(site, name):
    return (site.home / "published/site" / name).read_bytes().decode()


def rows(site, name):
    return list(csv.DictReader(io.StringIO(text(site, name))))


def section(site, name, anchor):
    """Give a section of a page as plain text, with what is struck out between tildes."""
    markup = re.search(rf'(?s)<section[^>]* id="{anchor}">(.*?)</section>', text(site, name))[1]
    markup = re.sub(r"</?s>", "~", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def spot_days(first, last):
    """Each Day contract costs 41, and each Weekend contract 44."""
    tables = []
    for day in map(date.fromisoformat, weekdays(first, last)):
        is_friday = day.weekday() == 4
        tables += [full_day(44, day, f"WE {day + timedelta(1)}", 11)] if is_friday else []
        tables += [full_day(41, day, f"DA {day + timedelta(3 if is_friday else 1)}")]
    return joined(*tables)
