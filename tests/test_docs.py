"""The docs' examples, and what they say about the code."""

import doctest
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import cegh
from scripts.local_airflow import ROOT
from tests.support.docs import blocks


def test_the_worked_examples(site, monkeypatch):
    monkeypatch.chdir(site.folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    printed, checked = "", Counter()
    for language, text in blocks("examples.md"):
        if language == "sh":
            printed = subprocess.run(["bash", "-ec", text], env=environment, capture_output=True, check=True).stdout
        elif language == "text":
            assert printed.decode() == text
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, {}, "examples.md", None, 0)
            assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
        checked[language] += 1
    assert (checked["text"], checked["pycon"]) == (2, 1)


def test_the_interface_lists_the_whole_python_api():
    section = (ROOT / "docs/interface.md").read_text().partition("\n## Python\n")[2].partition("\n## ")[0]
    assert set(re.findall(r"`cegh\.(\w+)", section)) == set(cegh.__all__)


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert target.exists() and (not anchor or anchor in anchors), f"{page.name}: {name}#{anchor}"


def test_no_folder_has_more_than_twelve_modules():
    folders = Counter(path.parent for top in ("include", "plugins", "tests") for path in (ROOT / top).rglob("*.py"))
    assert {folder: count for folder, count in folders.items() if count > 12} == {}
