"""A machine's settings: a named profile, overlaid by a file in ROS's parameter format.

A key is `section.name`. Each section is declared by a `Settings` class in the package that uses it,
and is checked when `Config.get` is asked for that class.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from mmw_radar_core.errors import InputError, reading, suggest
from mmw_radar_core.parameter_files import (
    PROFILES,
    ROS_OWN,
    VERSION,
    known_sections,
    read_parameters,
)
from mmw_radar_core.settings import Settings

_S = TypeVar("_S", bound=Settings)


@dataclass(frozen=True)
class Config:
    """All the settings of one machine.

    Attributes:
        profile: The radar and application whose defaults apply: one of `PROFILES`.
        values: The settings that differ from the profile, as `{"section.key": value}`.
    """

    profile: str = "dragline"
    values: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.profile, str) or self.profile not in PROFILES:
            raise InputError(f"no profile {self.profile!r}; {suggest(str(self.profile), PROFILES)}")
        for key in self.values:
            section, dot, _ = key.partition(".")
            if section in known_sections() and not dot:
                raise InputError(f"'{key}' is a section; indent its settings below it")
            if section not in known_sections() + ROS_OWN:
                known = (*known_sections(), "profile", "version", "use_sim_time")
                raise InputError(
                    f"unknown setting '{key}'; {suggest(section, known)} "
                    "(another node's setting belongs under that node's name)"
                )

    def get(self, kind: type[_S]) -> _S:
        """Return one section's settings: its defaults, overlaid by the profile and then `values`.

        Raises:
            InputError: A key of that section is unknown, or its value is not allowed.
        """
        prefix = f"{kind.section}."
        known = [prefix + item.name for item in fields(kind)]
        merged = {**kind.profiles.get(self.profile, {}), **self.values}
        section = {key: value for key, value in merged.items() if key.startswith(prefix)}
        for key in section:
            if key not in known:
                raise InputError(f"unknown setting '{key}'; {suggest(key, known)}")
        return kind(**{key.removeprefix(prefix): value for key, value in section.items()})

    def updated(self, values: Mapping[str, Any]) -> "Config":
        """Return a copy with these values on top. A value of None changes nothing."""
        given = {key: value for key, value in values.items() if value is not None}
        return Config(self.profile, {**self.values, **given})


def load_config(path: str | Path) -> Config:
    """Read a machine's config from a ROS parameter file, ignoring other packages' nodes."""
    path = Path(path)
    with reading(path, "YAML"):
        return from_parameters(read_parameters(path))


def from_parameters(parameters: Mapping[str, Any]) -> Config:
    """Make a config from flat ROS parameters, among which may be `version` and `profile`."""
    values = dict(parameters)
    version = values.pop("version", VERSION)
    if version not in (VERSION, str(VERSION)):
        raise InputError(f"config version {version!r} is not {VERSION}; upgrade mmw_radar")
    return Config(values.pop("profile", "dragline"), values)


def to_parameters(config: Config) -> dict[str, Any]:
    """Convert a config to flat parameters that ROS accepts."""
    values = {key: _of_one_type(value) for key, value in config.values.items()}
    return {"version": VERSION, "profile": config.profile, **values}


def _of_one_type(value: Any) -> Any:
    """Make a list all floats or all texts, since ROS's parser refuses one that mixes 1 with 1.5."""
    if not isinstance(value, list | tuple):
        return value
    try:
        return [float(item) for item in value]
    except (TypeError, ValueError):
        return [str(item) for item in value]
