"""HTTP for the EEX DataSource REST API v2: the token, the pace and the retries."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import urlencode

import requests
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util.retry import Retry

from cegh.errors import NotSubscribedError, SourceError, SourceRefusedError
from cegh.settings import Settings

ROW_LIMIT = 60_000
TRIES = 4
LONGEST_PAUSE_SECONDS = 3600

Turn = Callable[[], AbstractContextManager[Callable[[float], None]]]
"""Waits until no other process is asking EEX. Gives a setter for the pause after."""


class Reply(NamedTuple):
    request: str
    content: bytes
    rows: list[Any]
    asked_at: datetime

    @property
    def is_cut_off(self) -> bool:
        return len(self.rows) >= ROW_LIMIT


class Client:
    def __init__(self, settings: Settings, turn: Turn, now: Callable[[], datetime]) -> None:
        if settings.eex_token is None:
            raise SourceRefusedError(
                "There is no EEX token. Set CEGH_EEX_TOKEN, or the password of the Airflow Connection cegh_eex."
            )
        self._settings, self._turn, self._token = settings, turn, settings.eex_token
        self._session, self._now = requests.Session(), now
        self.is_authorised = False
        """This says whether EEX has answered any request, which tells a limited subscription from a bad token."""

    def get(self, path: str, query: dict[str, str] | None = None) -> Reply:
        request = f"{path}?{urlencode(query, safe=':')}" if query else path
        pace = self._settings.eex_seconds_between_requests
        retry = Retry(total=TRIES - 1, backoff_factor=pace)
        while True:
            with self._turn() as pause_after:
                pause_after(pace)
                reply, failure, retry_after = self._ask(request)
                if reply is not None:
                    return reply
                try:
                    retry = retry.increment()
                    pause_after(max(pace, retry.get_backoff_time(), retry_after))
                except MaxRetryError:
                    pause_after(max(pace, retry_after))
                    raise SourceError(f"The EEX API failed {TRIES} times on {request}; last: {failure}.") from None

    def _ask(self, request: str) -> tuple[Reply | None, str, float]:
        """Gives a reply, or else why to try again, and after how many seconds.

        No text from outside enters a message.
        """
        asked_at = self._now()
        try:
            response = self._session.get(
                self._settings.eex_url.get_secret_value().rstrip("/") + request,
                headers={"Accept": "application/json"},
                auth=self._authorise,
                timeout=self._settings.eex_timeout_seconds,
                allow_redirects=False,
            )
        except requests.RequestException as error:
            return None, "no answer in time" if isinstance(error, requests.Timeout) else type(error).__name__, 0
        status = response.status_code
        if status == 429 or status >= 500:
            return None, f"status {status}", _retry_after(response)
        _raise_if_refused(request, status)
        self.is_authorised = self.is_authorised or status == 200
        content = response.content if status == 200 else b"[]"
        # Elsewhere an empty body is a reply that was cut off, but a book may have no state to give.
        if content.strip() == b"null" or (not content.strip() and request.startswith("/tob/")):
            content = b"[]"
        rows = _rows_in(content)
        if rows is None:
            return None, "a reply that is cut off or not JSON", 0
        return Reply(request, content, rows, asked_at), "", 0

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self._token.get_secret_value()}"
        return request


def _retry_after(response: requests.Response) -> float:
    try:
        return min(Retry().parse_retry_after(response.headers.get("Retry-After", "0")), LONGEST_PAUSE_SECONDS)
    except InvalidHeader:
        return 0


def _raise_if_refused(request: str, status: int) -> None:
    if status in (401, 403):
        message = (
            f"The EEX API refused {request} with status {status}. The token is wrong or has expired (tokens last a "
            "year), or the subscription lacks this data. Renew CEGH_EEX_TOKEN or the Airflow Connection cegh_eex."
        )
        raise NotSubscribedError(message) if status == 403 else SourceRefusedError(message)
    if status not in (200, 204, 404):
        raise SourceRefusedError(
            f"The EEX API answered {request} with status {status}. Check the settings eex_url and eex_codes."
        )


def _rows_in(content: bytes) -> list[Any] | None:
    """A reply is a list of rows, or a single one. Gives None for anything else."""
    try:
        parsed = json.loads(content)
    except ValueError:
        return None
    if isinstance(parsed, dict):
        return [parsed] if parsed else []
    return parsed if isinstance(parsed, list) else None
