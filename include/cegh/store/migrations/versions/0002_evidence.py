"""The format of release 1.1.0. New columns of the record are null in old rows, which keeps their checksums."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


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
    db = op.get_bind()
    last_calculation = db.scalar(sa.text("SELECT max(id) FROM calculations")) or 0
    swept_to = db.scalar(sa.text("SELECT value FROM facts WHERE name = 'swept_to'")) or "0 0"
    db.execute(sa.text("INSERT INTO facts VALUES ('upgraded_at', :at)"), {"at": f"{last_calculation} {swept_to}"})
