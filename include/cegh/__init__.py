"""An independent implementation of the CEGH gas price indices. docs/interface.md describes this API."""

from typing import TYPE_CHECKING

from cegh.errors import CeghError, NotCalculatedError, StoreError, UnreadableError, UsageError

if TYPE_CHECKING:
    from cegh.api import Explained, calculate, exchange_days, explain, load, settlements, values

__version__ = "1.2.0"
__all__ = [
    "CeghError",
    "Explained",
    "NotCalculatedError",
    "StoreError",
    "UnreadableError",
    "UsageError",
    "calculate",
    "exchange_days",
    "explain",
    "load",
    "settlements",
    "values",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'cegh' has no attribute '{name}'")
        from cegh import api  # pandas is slow to import

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
