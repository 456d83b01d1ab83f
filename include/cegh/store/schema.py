"""The tables. Those of the record are only ever added to; those of housekeeping hold passing state."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

MIGRATIONS = ("0001", "0002", "0003")
"""The oldest comes first. They are listed here so that opening an up-to-date store need not import Alembic."""
VERSION_TABLE = "cegh_version"


class Instant(TypeDecorator[datetime]):
    """UTC on every database, though SQLite knows no zones."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def _required(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names.split()]


metadata = MetaData()

# The record.

deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Integer, primary_key=True),
    *(Column(name, Text, nullable=False, index=True) for name in ("identity", "origin", "name")),
    *_required(Text, "sha256 loaded_by checksum"),
    Column("arrived_at", Instant, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("read_with", JSON, nullable=False),
    Column("content_zstd", LargeBinary, nullable=False),
    Column("saved_at", Instant),
    Column("given", Text),
    Column("replaces_id", Integer, index=True),
    Column("rows_read", Integer),
    Column("skipped", JSON(none_as_null=True)),
)
slices = Table(
    "slices",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("delivery_id", ForeignKey("deliveries.id"), primary_key=True, index=True),
    Column("covers_day", Boolean, nullable=False),
    Column("content", Text, nullable=False),
)
decisions = Table(
    "decisions",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(Text, "action who reason contract target checksum"),
    Column("decided_at", Instant, nullable=False),
    Column("day", Date),
    Column("price_eur_mwh", BigInteger),
    Column("declared_as", Text),
    Column("notice", Text),
)
calculations = Table(
    "calculations",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(Text, "index_name period contract fingerprint checksum"),
    Column("value", Text),
    Column("method", Text),
    *_required(JSON, "awaited holds warnings cause entered_by"),
    *_required(Instant, "calculated_at seen_at"),
    *_required(Integer, "last_delivery_id last_decision_id"),
    Column("finding_records", JSON(none_as_null=True)),
    Index("ix_calculations_contract", "index_name", "contract"),
    Index("ix_calculations_period", "index_name", "period"),
)
derivations = Table(
    "derivations",
    metadata,
    Column("calculation_id", ForeignKey("calculations.id"), primary_key=True),
    Column("content", JSON, nullable=False),
    Column("checksum", Text),
)
revisions = Table(
    "revisions",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(Text, "index_name period contract value method checksum"),
    Column("revision", Integer, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("published_at", Instant, nullable=False, index=True),
    Column("calculation_id", ForeignKey("calculations.id"), nullable=False),
    Column("approval_id", Integer),
    Column("by_backfill", Boolean),
    Column("notice", Text),
    Column("finding_records", JSON(none_as_null=True)),
    UniqueConstraint("index_name", "contract", "revision", name="uq_revisions"),
)
receipts = Table(
    "receipts",
    metadata,
    Column("destination", Text, primary_key=True),
    Column("revision_id", ForeignKey("revisions.id"), primary_key=True),
    Column("acknowledged_at", Instant, nullable=False),
)
alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(Text, "channel incident event title"),
    Column("sent_at", Instant, nullable=False),
    Column("proposals", JSON(none_as_null=True)),
    Column("code", Text),
)

# Housekeeping.

facts = Table("facts", metadata, Column("name", Text, primary_key=True), Column("value", Text, nullable=False))
inbox_files = Table(
    "inbox_files", metadata, Column("name", Text, primary_key=True), Column("version", Text, nullable=False)
)
uploads = Table(
    "uploads",
    metadata,
    Column("name", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
    Column("uploaded_at", Instant, nullable=False),
)

faults = Table(
    "faults",
    metadata,
    Column("name", Text, primary_key=True),
    Column("detail", Text, nullable=False),
    *_required(Instant, "since last_seen_at"),
)
leases = Table(
    "leases",
    metadata,
    Column("name", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("until", Double, nullable=False),
)
