"""Alembic's entry point. The store hands over a connection that already holds the write lock."""

from alembic import context

from cegh.store.schema import VERSION_TABLE, metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, version_table=VERSION_TABLE
)
context.run_migrations()
