"""A machine's settings: a named profile, overlaid by a file in ROS's parameter format.

A key is `section.name`. Each section is declared by a `Settings` class in the package that uses it,
and is checked when `Config.get` is asked for that class.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml

from mmw_radar_core.errors import InputError, reading, suggest
from mmw_radar_core.settings import Settings
from mmw_radar_core.text import read_text

VERSION = 1  # of the config file's format
PROFILES = "orepass", "shovel", "dragline", "stope", "guard"
# The parameters that rclpy itself declares on every node.
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_S = TypeVar("_S", bound=Settings)


@cache
def known_sections() -> tuple[str, ...]:
    """Return the name of every section that an installed `mmw_radar_*` package declares.

    One file configures a whole machine, so a node meets sections that belong to the layers above
    it, and must still refuse a misspelt one. Each package lists its own in a `sections.txt`, which
    is read here without importing the package.
    """
    listings = sorted(Path(__file__).parent.parent.glob("mmw_radar_*/sections.txt"))
    lines = [line for listing in listings for line in listing.read_text().splitlines()]
    return tuple(line for line in lines if line and not line.startswith("#"))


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
                raise InputError(f"unknown setting '{key}'; {suggest(section, known)}")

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
    """Read a machine's config from a ROS parameter file. All its blocks apply to every node."""
    path = Path(path)
    with reading(path, "YAML"):
        return from_parameters(read_parameters(path))


def read_parameters(path: Path) -> dict[str, Any]:
    """Read a ROS parameter file as `{"section.key": value}`, merging the blocks of all nodes.

    Raises:
        InputError: The YAML is invalid or repeats a key, a value lies outside `ros__parameters`,
            or two blocks give one key different values.
    """
    try:
        document = yaml.load(read_text(path), _StrictLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"line {line} is not valid YAML ({error.problem}); correct it") from error
    parameters: dict[str, Any] = {}
    for key, value in _flatten(document):
        _, marker, name = key.partition(".ros__parameters.")
        if not marker:
            raise InputError(f"'{key}' is outside '/**:' and 'ros__parameters:'; indent it below")
        first_value = parameters.setdefault(name, value)
        if first_value is not value and first_value != value:
            raise InputError(f"'{name}' has two values, and all nodes share one; remove the other")
    return parameters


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


def _flatten(node: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of nested mappings, each under its path of keys joined by dots."""
    if not isinstance(node, dict):
        raise InputError("no settings found; start the file with '/**:' and 'ros__parameters:'")
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif value is not None or key not in known_sections():  # a section may be all comments
            yield f"{prefix}{key}", value


class _StrictLoader(yaml.SafeLoader):
    """A YAML loader that refuses a repeated key.

    PyYAML's own lets the second silently replace the first, and with it a whole section.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                line = key.start_mark.line + 1
                raise InputError(f"line {line} repeats '{key.value}'; merge the two")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)
