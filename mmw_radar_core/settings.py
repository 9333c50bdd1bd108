"""A setting is declared once, as a typed field with its unit, default, bounds and help."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar

from mmw_radar_core.errors import InputError, suggest


@dataclass(frozen=True)
class Spec:
    """What a setting means, and which values it allows."""

    help: str
    unit: str = ""
    above: float | None = None  # exclusive lower bound
    low: float | None = None  # inclusive lower bound
    high: float | None = None  # inclusive upper bound; infinity is allowed only if this is infinite
    choices: tuple[str, ...] = ()  # of a text
    length: int | None = None  # of a list of numbers
    stored: bool = False  # whether it names a file in which a node keeps the machine's state

    @property
    def bounds(self) -> str:
        """The allowed values, in words."""
        limits = (("above", self.above), ("at least", self.low), ("at most", self.high))
        words = [f"{word} {limit:g}" for word, limit in limits if limit not in (None, math.inf)]
        return ", ".join(self.choices) or " and ".join(words)

    def allows(self, number: float) -> bool:
        """Tell whether a number is within the bounds."""
        return (
            (math.isfinite(number) or number == self.high)
            and (self.above is None or number > self.above)
            and (self.low is None or number >= self.low)
            and (self.high is None or number <= self.high)
        )


def setting(default: Any, help: str, unit: str = "", **limits: Any) -> Any:
    """Declare a field of a `Settings` class. `limits` are the remaining fields of `Spec`."""
    return field(default=default, metadata={"spec": Spec(help, unit, **limits)})


def required(help: str, unit: str = "", **limits: Any) -> Any:
    """Declare a setting with no default of its own: every profile supplies one."""
    return setting(MISSING, help, unit, **limits)


@dataclass(frozen=True)
class Settings:
    """One section of the config. Values are converted and checked on construction."""

    section: ClassVar[str]
    # For each profile, the `{"section.key": value}` that differ from the fields' defaults.
    profiles: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    def __post_init__(self) -> None:
        for item in fields(self):
            name, spec = f"{self.section}.{item.name}", item.metadata["spec"]
            value = _convert(name, getattr(self, item.name), item.type, spec)
            object.__setattr__(self, item.name, value)
        self._check()

    @classmethod
    def blocks(cls, keys: Iterable[str]) -> Sequence[type["Settings"]]:
        """List the sections of this kind in a config with these keys. Most kinds have just one."""
        return [cls]

    @classmethod
    def stored_keys(cls) -> list[str]:
        """List the settings, as `section.name`, that name files of the machine's state."""
        return [f"{cls.section}.{f.name}" for f in fields(cls) if f.metadata["spec"].stored]

    def _check(self) -> None:
        """Check the rules that span several settings. A section that has any overrides this."""

    def _check_order(self, lower: str, upper: str) -> None:
        """Refuse the section unless the setting named `lower` is below the one named `upper`."""
        if getattr(self, lower) >= getattr(self, upper):
            raise InputError(
                f"{self.section}.{lower} ({getattr(self, lower):g}) is not below "
                f"{self.section}.{upper} ({getattr(self, upper):g}); change one of them"
            )


def _convert(name: str, value: Any, kind: Any, spec: Spec) -> Any:
    """Convert a value to its field's type `kind` and check it, or refuse it by its `name`.

    `kind` is bool, str, int, float or `tuple[str, ...]`. Any other is read as a tuple of floats.
    """
    if kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{name} is {value!r}; write true or false")
        return value
    if kind is str:
        if not isinstance(value, str):
            raise InputError(f"{name} is {value!r}; write it as text, in quotes")
        if spec.choices and value not in spec.choices:
            raise InputError(f"{name} cannot be {value!r}; {suggest(value, spec.choices)}")
        return value
    if kind in (int, float):
        return _number(name, value, kind, spec)
    if kind == tuple[str, ...]:
        if isinstance(value, str) or not isinstance(value, Sequence) or not value:
            raise InputError(f"{name} is {value!r}; write a list of texts, in quotes")
        return tuple(_convert(name, item, str, spec) for item in value)
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) == 0:
        raise InputError(f"{name} is {value!r}; write a list of numbers, such as [0.0, 1.0]")
    if spec.length not in (None, len(value)):
        raise InputError(f"{name} has {len(value)} numbers; give {spec.length}")
    return tuple(_number(name, item, float, spec) for item in value)


def _number(name: str, value: Any, kind: type, spec: Spec) -> Any:
    """Convert a value to an int or a float within the bounds, or refuse it by its `name`."""
    try:
        # YAML 1.1 reads 320e6 as text, and people write 1 for 1.0.
        number = float(value) if isinstance(value, Real | str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or math.isnan(number):
        raise InputError(f"{name} is {value!r}; write a number, such as 1.5 or 2e3")
    if not spec.allows(number):
        wanted = f"{spec.bounds} {spec.unit}".strip() if spec.bounds else "finite"
        raise InputError(f"{name} is {number:g}; it must be {wanted}")
    if kind is int and not number.is_integer():
        raise InputError(f"{name} is {number:g}; it must be a whole number")
    return kind(number)
