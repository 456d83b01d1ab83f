"""Rendering the templates. Everything is escaped, and the browser is told to load nothing from elsewhere."""

import secrets
from datetime import datetime

from fastapi import Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from cegh.decisions.approving.proposals import by_code
from cegh.destinations.formats import DEMO_NOTICE
from cegh.destinations.site import chart
from cegh.findings import wording
from cegh.indices import INDICES
from cegh.market.clock import VIENNA
from cegh.market.contracts import MONTH_NAMES
from cegh.market.numbering import spell_numbers
from cegh.reports import derivation_text as derivation
from cegh.reports.operating import causes
from cegh.reports.operating.approval_text import contracts_text
from cegh.reports.operating.urgency import urgency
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


_templates.filters |= {
    "when": _when,
    "numbers": spell_numbers,
    "counted": wording.counted,
    "message": wording.message,
    "row_text": wording.row_text,
    "without_commands": causes.without_commands,
}
_templates.globals |= {
    "charts": charts,
    "frame": chart,
    "parts": derivation,
    "by_code": by_code,
    "contracts_text": contracts_text,
    "is_named": causes.is_named,
    "urgency": urgency,
    "DEMO_NOTICE": DEMO_NOTICE,
    "INDICES": INDICES,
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
