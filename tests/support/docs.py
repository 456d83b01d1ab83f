import re

from scripts.local_airflow import ROOT


def blocks(page):
    """The fenced blocks of a page in docs/, each with its language."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", (ROOT / "docs" / page).read_text())
