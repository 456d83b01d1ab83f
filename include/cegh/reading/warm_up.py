"""At its first array, pyarrow imports pandas if it can. That takes half a second, and reading needs none of it."""

import sys
import threading
from functools import cache

_LOCK = threading.Lock()


class _NoPandas:
    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


@cache
def warm_up() -> None:
    """pyarrow looks again if it is ever asked for a DataFrame."""
    import pyarrow

    with _LOCK:
        sys.meta_path.insert(0, _NoPandas)
        try:
            pyarrow.array([0])
        finally:
            sys.meta_path.remove(_NoPandas)
