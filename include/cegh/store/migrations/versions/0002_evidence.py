"""The format of release 1.1.0. New columns of the record are null in old rows, which keeps their checksums."""

import json

import sqlalchemy as sa
from alembic import op

from cegh.market.calendars import FuturesCalendar, SpotCalendar
from cegh.store.chains import derivation_checksum

revision = "0002"
down_revision = "0001"

_CALENDARS = {"futures": FuturesCalendar(), "spot": SpotCalendar()}


def upgrade() -> None:
    op.add_column("deliveries", sa.Column("saved_at", sa.DateTime()))
    op.add_column("deliveries", sa.Column("given", sa.Text()))
    op.add_column("deliveries", sa.Column("replaces_id", sa.Integer()))
    op.add_column("deliveries", sa.Column("rows_read", sa.Integer()))
    op.add_column("deliveries", sa.Column("skipped", sa.JSON()))
    op.create_index("ix_deliveries_name", "deliveries", ["name"])
    op.create_index("ix_deliveries_replaces_id", "deliveries", ["replaces_id"])
    op.add_column("revisions", sa.Column("by_backfill", sa.Boolean()))
    op.create_index("ix_revisions_published_at", "revisions", ["published_at"])
    op.add_column("revisions", sa.Column("notice", sa.Text()))
    op.add_column("decisions", sa.Column("notice", sa.Text()))
    op.add_column("alerts", sa.Column("proposals", sa.JSON()))
    op.create_table(
        "uploads",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.Column("uploaded_at", sa.DateTime(), nullable=False),
    )
    db = op.get_bind()
    last_calculation = db.scalar(sa.text("SELECT max(id) FROM calculations")) or 0
    swept_to = db.scalar(sa.text("SELECT value FROM facts WHERE name = 'swept_to'")) or "0 0"
    db.execute(sa.text("INSERT INTO facts VALUES ('upgraded_at', :at)"), {"at": f"{last_calculation} {swept_to}"})
    _keep_heads(db)
    _seal_derivations(db)
    _keep_bank_holidays(db)


def _keep_heads(db: sa.Connection) -> None:
    for table in ("deliveries", "decisions", "calculations", "revisions"):
        db.execute(sa.text(f"INSERT INTO facts SELECT 'head:{table}', checksum FROM {table} ORDER BY id DESC LIMIT 1"))


def _seal_derivations(db: sa.Connection) -> None:
    op.add_column("derivations", sa.Column("checksum", sa.Text()))
    query = sa.text(
        "SELECT id, calculations.checksum, content FROM calculations JOIN derivations ON id = calculation_id"
    )
    sealed = [
        {"id": number, "checksum": derivation_checksum(checksum, content)}
        for number, checksum, content in db.execute(query.columns(content=sa.JSON))
    ]
    if sealed:
        db.execute(sa.text("UPDATE derivations SET checksum = :checksum WHERE calculation_id = :id"), sealed)


def _keep_bank_holidays(db: sa.Connection) -> None:
    """The old derivations do not say which they used, so today's stand in for them from now on."""
    days = json.dumps({market: calendar.all_bank_holidays().as_json() for market, calendar in _CALENDARS.items()})
    for name in ("bank_holidays_at_upgrade", "swept_under_bank_holidays"):
        db.execute(sa.text("INSERT INTO facts VALUES (:name, :days)"), {"name": name, "days": days})
