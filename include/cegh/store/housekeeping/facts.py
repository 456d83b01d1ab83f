"""Short texts that are kept by name, such as how far the search for corrections has got."""

from typing import NamedTuple

from sqlalchemy import Connection, select

from cegh.store.database import Store
from cegh.store.housekeeping.rows import put
from cegh.store.schema import facts


def fact(db: Connection, name: str) -> str | None:
    return db.scalars(select(facts.c.value).where(facts.c.name == name)).first()


def set_fact(db: Connection, name: str, value: str) -> None:
    put(db, facts, name, value=value)


class Fact(NamedTuple):
    """One fact, which can be handed to code that knows nothing of the store."""

    store: Store
    name: str

    def recall(self) -> str | None:
        with self.store.read() as db:
            return fact(db, self.name)

    def keep(self, text: str) -> None:
        with self.store.write() as db:
            set_fact(db, self.name, text)
