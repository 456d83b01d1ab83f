"""Compiled templates are kept in the temporary folder, and nothing that happens there changes a page."""

import os
import shutil
import tempfile
from importlib.resources import files

import pytest

from cegh.destinations.site.templating import templates

STYLE = files("cegh.destinations.site").joinpath("templates/style.css").read_text().rstrip("\n")


def style():
    templates.cache.clear()
    return templates.get_template("style.css").render()


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert style() == STYLE
    (file,) = tmp_path.glob("*/cegh-*.cache")
    return file


def test_a_template_is_compiled_once(kept, monkeypatch):
    monkeypatch.setattr(templates, "compile", None)
    assert style() == STYLE


@pytest.mark.parametrize("length", [0, 20, 100])
def test_a_file_that_was_cut_short_is_made_again(kept, length):
    os.truncate(kept, length)
    assert style() == STYLE
    assert kept.stat().st_size > len(STYLE)


def test_a_folder_that_cannot_be_used_is_done_without(kept):
    shutil.rmtree(kept.parent)
    kept.parent.touch()
    assert style() == STYLE
