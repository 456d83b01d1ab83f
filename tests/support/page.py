"""The Indices page without a browser."""

import html
import re
from contextlib import contextmanager

import requests
from playwright.sync_api import sync_playwright

from cegh_airflow.ui.app import app
from tests.support.airflow import program

_EXAMPLES = {"name": "fm22", "period": "2019-03", "extension": "csv", "number": 1}
ROUTES = [
    (method.upper(), f"/cegh{path.format(**_EXAMPLES)}")
    for path, methods in app.openapi()["paths"].items()
    for method in methods
]


def hidden_fields(page):
    return {
        name: html.unescape(value) for name, value in re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page)
    }


def post(api, path, form, headers=None, **more):
    """With the user's own token, if their pages have one."""
    token = hidden_fields(api.fetch("/cegh/deliveries").text).get("token", "")
    headers = api.headers | (headers or {})
    url = f"{api.url}/cegh/{path}"
    return requests.post(url, {"token": token} | form, headers=headers, timeout=60, allow_redirects=False, **more)


def act(api, **form):
    """Preview and confirm. Gives the first reply that is a refusal, or else the last."""
    shown = post(api, "preview", form)
    return post(api, "confirm", hidden_fields(shown.text) | {"reason": "made up"}) if shown.ok else shown


@contextmanager
def chromium(**options):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=["--disable-quic"])
        yield browser.new_page(**options)
        browser.close()
