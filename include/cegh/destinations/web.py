"""Calls to the website, the alert webhook and the heartbeat. Their addresses may hold secrets, so none is quoted."""

import logging
from urllib.parse import urlsplit

from pydantic import SecretStr

from cegh.errors import DestinationError, DestinationRefusedError

TIMEOUT_SECONDS = 10
_REFUSALS = (400, 409, 413, 422)
"""These statuses refuse one message, not all. A 409 is first tried again, as its key may still be in the works."""

# The warning of urllib3 about each retry quotes the address.
logging.getLogger("urllib3.connectionpool").setLevel(logging.ERROR)


def call(
    what: str, url: SecretStr, body: object = None, *, token: SecretStr | None = None, idempotency_key: str = ""
) -> None:
    """POSTs the body as JSON, or GETs without one. Only a 2xx status is an acknowledgement."""
    # Slow to import, and most commands call nobody.
    import requests
    from requests.adapters import HTTPAdapter
    from urllib3.util.retry import Retry

    headers = {"Idempotency-Key": idempotency_key} if idempotency_key else {}
    if token:
        headers["Authorization"] = f"Bearer {token.get_secret_value()}"
    retry = Retry(
        total=2,
        backoff_factor=0.5,
        status_forcelist=(409, 500, 502, 503, 504),
        allowed_methods=None,
        raise_on_status=False,
        respect_retry_after_header=False,
    )
    with requests.Session() as session:
        adapter = HTTPAdapter(max_retries=retry)
        session.mount("https://", adapter)
        session.mount("http://", adapter)
        try:
            status = session.request(
                "GET" if body is None else "POST",
                url.get_secret_value(),
                json=body,
                headers=headers,
                timeout=TIMEOUT_SECONDS,
                allow_redirects=False,
            ).status_code
        except requests.RequestException as error:
            raise DestinationError(f"The {what} cannot be reached ({type(error).__name__}).") from None
    if not 200 <= status < 300:
        failure = DestinationRefusedError if status in _REFUSALS else DestinationError
        raise failure(f"The {what} answered with status {status}.")


def reach(what: str, url: SecretStr) -> str:
    """Checks that its server answers at all. The address itself is not called, since a call may count."""
    import requests

    address = urlsplit(url.get_secret_value())
    try:
        requests.head(f"{address.scheme}://{address.netloc.rpartition('@')[2]}/", timeout=TIMEOUT_SECONDS)
    except requests.RequestException as error:
        raise DestinationError(f"The {what} cannot be reached ({type(error).__name__}).") from None
    return "Its server answers; path and token are untried."
