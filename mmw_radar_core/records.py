"""Reports and results as typed records, and their JSON.

A record is a frozen dataclass. Its fields, in order, are the keys of its JSON object, and a value
that is unknown is None. docs/make_reports.py turns the records that the nodes publish into their
JSON Schemas and the manual's tables.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import MISSING, field, fields, is_dataclass
from typing import Any

import numpy as np

REPORT_VERSION = 1


def reported(
    description: str,
    *,
    low: float | None = None,
    high: float | None = None,
    default: Any = MISSING,
) -> Any:
    """Declare a field of a record, with the description and bounds that its schema states."""
    bounds = {key: limit for key, limit in (("ge", low), ("le", high)) if limit is not None}
    return field(default=default, metadata={"description": description, **bounds})


def to_plain(value: Any) -> Any:
    """Convert records, arrays and tuples, at any depth, to dictionaries, lists and numbers."""
    if is_dataclass(value):
        return {item.name: to_plain(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value


def to_json(value: object, indent: int | None = None) -> str:
    """Write strict JSON, in which a number that is NaN or infinite is null."""
    # The json module writes NaN and Infinity bare, and only its parser can replace them.
    lenient = json.dumps(value, default=_encode)
    return json.dumps(json.loads(lenient, parse_constant=lambda _: None), indent=indent)


def known(number: float | None) -> float | None:
    """Return the number for a record: a plain float, or None if it is NaN or infinite."""
    return float(number) if number is not None and math.isfinite(number) else None


def _encode(value: object) -> Any:
    """Convert what the json module cannot write by itself."""
    plain = to_plain(value)
    if plain is value:
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return plain
