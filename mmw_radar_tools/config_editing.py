"""Writing settings into a machine's YAML file, with its comments and layout kept.

The file is in ROS's parameter format: node names lead to one or more `ros__parameters` blocks. A
block may spell a setting as `section.name: value`, or nest it under `section:`. The blocks of
other packages' nodes are left alone.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, require
from mmw_radar_core.parameter_files import VERSION, find_blocks
from mmw_radar_core.safe_files import atomic, check_output
from mmw_radar_core.text import decode_text, is_in_code_page, looks_western
from mmw_radar_tools.sections import choose_config

Values: TypeAlias = Mapping[str, float | list[float] | str]  # by their names within a section

DECIMALS = 8  # of every number that is stored
_LINE_WIDTH = 200  # wide, so that the user's long lines are not folded
# A key, with the first item of its list on the next line. It shows how the user indents lists.
_BLOCK_LIST = re.compile(r"^(?P<key> *)\S.*:.*\n(?P=key)(?P<further> *)- ", re.MULTILINE)


def store_section(
    path: Path, config: Config, section: str, values: Values, template: Path | None
) -> None:
    """Do as `store_sections`, for one section."""
    store_sections(path, config, {section: values}, template)


def store_sections(
    path: Path, config: Config, sections: Mapping[str, Values], template: Path | None
) -> None:
    """Set some settings in a YAML file, and leave the rest as it is.

    The file is replaced in one step, and only if the result is a valid config.

    Args:
        path: The file to update or create.
        config: Gives the profile of a new file that has no template.
        sections: The new values, by section, such as "calibration" or "extra_sensors.house".
        template: A file to start from, if `path` does not exist yet.

    Raises:
        InputError: The path cannot be written, the config is not valid before or after, or the
            change would reach another node's block through a YAML alias.
    """
    check_output(path, [".yaml", ".yml"])
    source = path if path.exists() else template
    _check_config(source)  # a file that cannot be read must not be rewritten

    yaml = require("ruamel.yaml").YAML()
    yaml.preserve_quotes = True
    yaml.width = _LINE_WIDTH
    text = _read_to_rewrite(source) if source else _minimal_config(config.profile)
    if first_list := _BLOCK_LIST.search(text):
        dash_indent = len(first_list["further"])
        yaml.indent(sequence=dash_indent + len("- "), offset=dash_indent)
    document = yaml.load(text)
    foreign_blocks = [block for block in find_blocks(document) if not block.is_ours]
    foreign_before = [block.parameters for block in foreign_blocks]

    if not _our_blocks(document):
        document.update(yaml.load(_minimal_config(config.profile)))
    blocks = _our_blocks(document)
    for section, values in sections.items():
        target = _section_mapping(blocks, section)
        for name, value in values.items():
            for block in blocks:
                _remove_definitions(block, f"{section}.{name}", but_from=target)
            # ruamel.yaml writes a number in the notation in which it was loaded.
            target[name] = yaml.load(_format_value(value))
        if [block.parameters for block in foreign_blocks] != foreign_before:
            raise InputError(f"{source}: another node shares '{section}' by an alias; write it out")

    with atomic(path) as scratch:
        yaml.dump(document, scratch)
        _check_config(scratch)


def _read_to_rewrite(file: Path) -> str:
    """Read a file that is to be written again as UTF-8, unless that could garble it for good."""
    text = decode_text(data := file.read_bytes())
    if is_in_code_page(data) and not looks_western(text):
        raise InputError(f"{file}: it is in an unknown Windows code page; save it as UTF-8")
    return text


def _check_config(file: Path | None) -> None:
    """Raise `InputError` if there is a file and it is not a valid config."""
    choose_config(None, file)


def _minimal_config(profile: str) -> str:
    """Return the text of a config that only names its profile, for all nodes."""
    return f"/**:\n  ros__parameters:\n    version: {VERSION}\n    profile: {profile}\n"


def _our_blocks(document: dict) -> list[dict]:
    return [block.mapping for block in find_blocks(document) if block.is_ours]


def _section_mapping(blocks: list[dict], section: str) -> dict:
    """Find or make a section's mapping: in the first block that nests it, or else the first."""
    for block in blocks:
        if block.get(section):
            return block[section]
    parts = section.split(".")
    mapping = next((block for block in blocks if parts[0] in block), blocks[0])
    for part in parts:
        if not mapping.get(part):
            mapping[part] = {}
        mapping = mapping[part]
    return mapping


def _remove_definitions(mapping: dict, key: str, but_from: dict) -> None:
    """Remove a dotted key however it is nested, so that no old value wins."""
    if mapping is not but_from:
        mapping.pop(key, None)
    for name, nested in mapping.items():
        if isinstance(nested, dict) and key.startswith(f"{name}."):
            _remove_definitions(nested, key.removeprefix(f"{name}."), but_from)


def _format_value(value: float | list[float] | str) -> str:
    """Write a value as YAML. A number has no exponent, since ROS's parser reads 1e-05 as text."""
    if isinstance(value, str):
        return json.dumps(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_format_value, value))}]"
    return f"{value:.{DECIMALS}f}"
