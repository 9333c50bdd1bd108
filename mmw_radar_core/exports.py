"""A package's public names, imported when they are first used.

Importing numba takes a second, in which a starting node could not yet catch a signal. So a
package's `__init__.py` imports nothing itself.
"""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def lazy_getattr(package: str, homes: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """Make a module's `__getattr__` (PEP 562).

    Args:
        package: The module's name, for the error.
        homes: For each module that defines public names, those names.
    """

    def get(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get
