"""The format of release 1.2.0. New columns of the record are null in old rows, which keeps their checksums."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_CODE_OF_TITLE = {
    "is held": "held",
    "has a proposed correction": "correction-proposed",
    "is waiting for data": "waiting-for-data",
    "is checked but not published": "not-published",
    "has not been calculated": "not-calculated",
}


def upgrade() -> None:
    op.add_column("calculations", sa.Column("finding_records", sa.JSON()))
    op.add_column("revisions", sa.Column("finding_records", sa.JSON()))
    op.add_column("decisions", sa.Column("declared_as", sa.Text()))
    op.add_column("alerts", sa.Column("code", sa.Text()))
    db = op.get_bind()
    # Earlier releases told the stages of an incident apart by their titles.
    set_code = sa.text("UPDATE alerts SET code = :code WHERE incident LIKE 'period:%' AND title LIKE :title")
    for title, code in _CODE_OF_TITLE.items():
        db.execute(set_code, {"code": code, "title": f"% {title}"})
    swept_to = db.scalar(sa.text("SELECT value FROM facts WHERE name = 'swept_to'")) or "0 0"
    db.execute(sa.text("INSERT INTO facts VALUES ('swept_under_older_rules', :to)"), {"to": swept_to})
