"""Reading a ROS parameter file, which may also hold the blocks of other packages' nodes.

A block is a `ros__parameters` mapping, and its address is the node name or wildcard above it. The
file is read before any node runs, so what a node will be renamed to, or which namespace it will
get, is not known. A block is therefore ours in any of three cases:

- Its address reaches one of our nodes in the default namespace, or is such a node's bare name.
- Its address would reach one of them in another namespace, unless it holds only foreign settings.
- Most of what it holds are settings of ours, so it is for a node that is to be renamed.

A key that is a near miss of ours counts as ours, so that it is refused and not ignored.
"""

import difflib
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.text import CODE_PAGES, decode_text, is_in_code_page, looks_western

VERSION = 1  # of the config file's format
DEFAULT_NAMESPACE = "radar"
PROFILES = "orepass", "shovel", "dragline", "stope", "guard"
# The parameters that rclpy itself declares on every node.
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_MARKER = "ros__parameters"
_NEAR_MISS_RATIO = 0.75  # difflib's similarity for one wrong letter in four


def known_sections() -> tuple[str, ...]:
    """Return the name of every section that an installed `mmw_radar_*` package declares.

    One file configures a whole machine, so a node meets sections that belong to the layers above
    it, and must still refuse a misspelt one.
    """
    return _read_listings("sections.txt")


def known_nodes() -> tuple[str, ...]:
    """Return the default name of every node of the installed `mmw_radar_*` packages."""
    return _read_listings("nodes.txt")


@cache
def _read_listings(file_name: str) -> tuple[str, ...]:
    """Return the names in each package's file of this name, without importing the package."""
    listings = sorted(Path(__file__).parent.parent.glob(f"mmw_radar_*/{file_name}"))
    lines = [line for listing in listings for line in listing.read_text().splitlines()]
    return tuple(line for line in lines if line and not line.startswith("#"))


@dataclass(frozen=True)
class ParameterBlock:
    """One `ros__parameters` mapping, under its address, such as `/**` or `/radar/driver`."""

    address: str
    mapping: dict[Any, Any]

    @property
    def parameters(self) -> list[tuple[str, Any]]:
        """Its values, each under its path of keys joined by dots."""
        return list(_flatten(self.mapping))

    @property
    def namespace(self) -> str:
        """The namespace that its address spells out, or "" if it has none or a wildcard."""
        namespace = self.address.rpartition("/")[0]
        return "" if "*" in namespace else namespace

    @property
    def is_ours(self) -> bool:
        """Whether it is for a node of ours, by the rules at the top of this module."""
        node_name = self.address.rpartition("/")[2]
        if self.address.lstrip("/") in known_nodes() or self._reaches_default_namespace():
            return True
        votes = [
            _resembles_ours(key, value)
            for key, value in self.parameters
            if not key.startswith(ROS_OWN)  # every node has these
        ]
        if node_name in (*known_nodes(), "*", "**"):
            return any(votes) or not votes
        return sum(votes) > len(votes) / 2

    def _reaches_default_namespace(self) -> bool:
        """Match as ROS does: `*` stands for one part of a name, and `**` for any number."""
        pattern = re.escape(self.address).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
        return any(re.fullmatch(pattern, f"/{DEFAULT_NAMESPACE}/{name}") for name in known_nodes())


def read_parameters(path: Path) -> dict[str, Any]:
    """Read a ROS parameter file as `{"section.key": value}`, merging the blocks of all our nodes.

    Raises:
        InputError: The YAML is invalid or repeats a key, a value lies outside `ros__parameters`,
            every block is for another node, or two blocks give one key different values; or a
            value is in a Windows code page that cannot be told.
    """
    data = path.read_bytes()
    if is_in_code_page(data):
        return _read_in_code_page(path, data)
    return _parse_parameters(decode_text(data))


def _read_in_code_page(path: Path, data: bytes) -> dict[str, Any]:
    """Read a file that is in some Windows code page, which matters only to values outside ASCII.

    Those are mostly paths, so the right code page is the one in which they name what exists.
    Failing that, values that look Western are taken to be so, with a warning.
    """
    readings = []
    for code_page in CODE_PAGES:
        with suppress(InputError, yaml.YAMLError):
            readings.append(_parse_parameters(decode_text(data, code_page)))
    for parameters in readings:
        if all(map(_names_what_exists, _values_outside_ascii(parameters).values())):
            return parameters

    # The Western reading comes first. If there is none at all, trying again says why.
    parameters = readings[0] if readings else _parse_parameters(decode_text(data))
    for key, value in _values_outside_ascii(parameters).items():
        if not looks_western(value):
            raise InputError(f"'{key}' is in an unknown Windows code page; save the file as UTF-8")
        warn(f"{path}: '{key}' is read as '{value}'; if that is wrong, save the file as UTF-8")
    return parameters


def _values_outside_ascii(parameters: dict[str, Any]) -> dict[str, str]:
    texts = {key: str(value) for key, value in parameters.items()}
    return {key: text for key, text in texts.items() if not text.isascii()}


def _names_what_exists(text: str) -> bool:
    """Tell whether a path exists, as far as its last part that is not ASCII."""
    path = Path(text).expanduser()
    while path.name and path.name.isascii():
        path = path.parent
    return path.exists()


def _parse_parameters(text: str) -> dict[str, Any]:
    blocks = list(find_blocks(_load_yaml(text)))
    ours = [block for block in blocks if block.is_ours]
    if ours:
        return _merge(ours)
    if all(key.startswith(ROS_OWN) for block in blocks for key, _ in block.parameters):
        return _merge(blocks)  # nothing tells against their being for a renamed node
    raise InputError(
        f"it has no block for the radar's nodes, only such as '{blocks[0].address}'; "
        "add one under '/**:' or '/radar/**:'"
    )


def find_blocks(mapping: object, address: str = "") -> Iterator[ParameterBlock]:
    """Yield every block of a YAML document, however deeply namespaces nest it.

    Raises:
        InputError: A value lies outside any block.
    """
    if not isinstance(mapping, dict):
        raise InputError(f"no settings found; start the file with '/**:' and '{_MARKER}:'")
    for key, value in mapping.items():
        if key == _MARKER and address and isinstance(value, dict):
            yield ParameterBlock(address, value)
        elif isinstance(value, dict):
            yield from find_blocks(value, f"{address}/{str(key).strip('/')}")
        elif value is None and key == _MARKER and not ParameterBlock(address, {}).is_ours:
            yield ParameterBlock(address, {})  # another node's, which is all comments
        elif value is not None or key not in known_sections():
            name = f"{address}/{key}".lstrip("/")
            raise InputError(f"'{name}' is outside '/**:' and '{_MARKER}:'; indent it below")


def _merge(blocks: list[ParameterBlock]) -> dict[str, Any]:
    """Join the blocks' parameters. They describe one radar, so they must agree."""
    parameters: dict[str, Any] = {}
    first_blocks: dict[str, ParameterBlock] = {}
    for block in blocks:
        for key, value in block.parameters:
            first_value = parameters.setdefault(key, value)
            first_block = first_blocks.setdefault(key, block)
            if first_value is not value and first_value != value:
                raise InputError(
                    f"'{key}' has two values, in '{first_block.address}' and '{block.address}', "
                    "and all nodes share one; remove the other, or give each radar its own file"
                )
    namespaces = sorted({block.namespace for block in blocks} - {""})
    if len(namespaces) > 1:
        warn(
            f"the blocks for {' and '.join(namespaces)} are merged, as the settings of one radar; "
            "give each radar its own file"
        )
    return parameters


def _resembles_ours(key: str, value: object) -> bool:
    """Tell whether a parameter has the form of one of ours, even if it is slightly misspelt."""
    section, dot, _ = key.lower().partition(".")
    if dot:
        return _is_near(section, known_sections())
    if key == "version":
        return value in (VERSION, str(VERSION))
    return _is_near(section, ("profile",)) and _is_near(str(value), PROFILES)


def _is_near(word: str, known: tuple[str, ...]) -> bool:
    return bool(difflib.get_close_matches(word, known, n=1, cutoff=_NEAR_MISS_RATIO))


def _flatten(mapping: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of nested mappings, each under its path of keys joined by dots."""
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif value is not None or key not in known_sections():  # a section may be all comments
            yield f"{prefix}{key}", value


def _load_yaml(text: str) -> object:
    try:
        return yaml.load(text, _StrictLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"line {line} is not valid YAML ({error.problem}); correct it") from error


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
