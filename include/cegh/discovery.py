"""Finding what a room offers, so that adding to it takes no list to keep."""

import pkgutil
from importlib import import_module
from typing import TypeVar

T = TypeVar("T")


def subclasses_in(room: str, base: type[T]) -> list[type[T]]:
    """Those that can be made, by module and then in the order of their definition."""
    found: list[type[T]] = []
    for info in pkgutil.iter_modules(import_module(room).__path__, f"{room}."):
        found += [
            member
            for member in vars(import_module(info.name)).values()
            if isinstance(member, type) and issubclass(member, base) and member.__module__ == info.name
            if not getattr(member, "__abstractmethods__", None) and not member.__name__.startswith("_")
        ]
    return found
