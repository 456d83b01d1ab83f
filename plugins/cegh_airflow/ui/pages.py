"""Rendering the templates. Everything is escaped, and the browser is told to load nothing from elsewhere."""

import secrets
from datetime import datetime

from fastapi import Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from cegh.destinations.formats import DEMO_NOTICE
from cegh.destinations.site import chart
from cegh.findings import wording
from cegh.indices import INDICES
from cegh.market.clock import VIENNA
from cegh.market.contracts import MONTH_NAMES
from cegh.market.numbering import spell_numbers
from cegh.reading.delivery import skipped_text
from cegh.reports import derivation_text as derivation
from cegh_airflow.addresses import base_path
from cegh_airflow.ui import charts


def _when(instant: datetime | str) -> str:
    at = (datetime.fromisoformat(instant) if isinstance(instant, str) else instant).astimezone(VIENNA)
    return f"{at:%a} {at.day} {at:%b %Y, %H:%M}"


_templates = Environment(
    loader=PackageLoader("cegh_airflow.ui"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _answered_by(findings: list[dict[str, str]], action: str) -> bool:
    return any(action in wording.actions(finding["code"], finding["effect"]) for finding in findings)


_templates.filters |= {"answered_by": _answered_by, "when": _when, "numbers": spell_numbers, "skipped": skipped_text}
_templates.globals["INDICES"] = INDICES
_templates.globals |= {
    "charts": charts,
    "frame": chart,
    "parts": derivation,
    "DEMO_NOTICE": DEMO_NOTICE,
    "MONTH_NAMES": MONTH_NAMES,
}


def page(template: str, status_code: int, **content: object) -> HTMLResponse:
    nonce, airflow = secrets.token_urlsafe(), base_path()
    common = {
        "nonce": nonce,
        "airflow": airflow,
        "root": f"{airflow}/cegh",
        "template": template,
        "demo": False,
        "done": None,
    }
    policy = f"default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; "
    policy += "frame-ancestors 'self'; form-action 'self'"
    headers = {"Content-Security-Policy": policy, "Cache-Control": "no-store"}
    return HTMLResponse(_templates.get_template(template).render(common | content), status_code, headers)


def attachment(content: bytes | str, name: str, media_type: str = "application/octet-stream") -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "X-Content-Type-Options": "nosniff"}
    return Response(content, media_type=media_type, headers=headers)
