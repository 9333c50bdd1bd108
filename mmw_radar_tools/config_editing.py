"""Writing settings into a machine's YAML file, with its comments and layout kept.

The file is in ROS's parameter format: node names lead to one or more `ros__parameters` blocks. A
block may spell a setting as `section.name: value`, or nest it under `section:`.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

from mmw_radar_core.config import VERSION, Config
from mmw_radar_core.errors import require
from mmw_radar_core.safe_files import atomic, check_output
from mmw_radar_core.text import read_text
from mmw_radar_tools.sections import choose_config

DECIMALS = 8  # of every number that is stored
_LINE_WIDTH = 200  # wide, so that the user's long lines are not folded


def store_section(
    path: Path,
    config: Config,
    section: str,
    values: Mapping[str, float | list[float]],
    template: Path | None,
) -> None:
    """Set some numeric settings of one section in a YAML file, and leave the rest as it is.

    The file is replaced in one step, and only if the result is a valid config.

    Args:
        path: The file to update or create.
        config: Gives the profile of a new file that has no template.
        section: The first part of the settings' names, such as "calibration".
        values: The new values, by the settings' names within the section.
        template: A file to start from, if `path` does not exist yet.

    Raises:
        InputError: The path cannot be written, or the config is not valid before or after.
    """
    check_output(path, [".yaml", ".yml"])
    source = path if path.exists() else template
    _check_config(source)  # a file that cannot be read must not be rewritten

    yaml = require("ruamel.yaml").YAML()
    yaml.preserve_quotes = True
    yaml.width = _LINE_WIDTH
    document = yaml.load(read_text(source) if source else _minimal_config(config.profile))

    blocks = list(_find_parameter_blocks(document))
    # The values go in the first block that nests this section, or else in the first of all.
    target = next((block for block in blocks if section in block), blocks[0])
    if not target.get(section):
        target[section] = {}
    for name, value in values.items():
        _remove_other_definitions(blocks, target, section, name)
        # ruamel.yaml writes a number in the notation in which it was loaded.
        target[section][name] = yaml.load(_format_fixed_point(value))

    with atomic(path) as scratch:
        yaml.dump(document, scratch)
        _check_config(scratch)


def _check_config(file: Path | None) -> None:
    """Raise `InputError` if there is a file and it is not a valid config."""
    choose_config(None, file)


def _minimal_config(profile: str) -> str:
    """Return the text of a config that only names its profile, for all nodes."""
    return f"/**:\n  ros__parameters:\n    version: {VERSION}\n    profile: {profile}\n"


def _find_parameter_blocks(mapping: dict) -> Iterator[dict]:
    """Yield every `ros__parameters` block, however deeply namespaces nest it."""
    for key, value in mapping.items():
        if not isinstance(value, dict):
            continue
        if key == "ros__parameters":
            yield value
        else:
            yield from _find_parameter_blocks(value)


def _remove_other_definitions(blocks: list[dict], target: dict, section: str, name: str) -> None:
    """Remove a setting from everywhere but the target's section, so that no old value wins."""
    for block in blocks:
        block.pop(f"{section}.{name}", None)
        if block is not target and block.get(section):
            block[section].pop(name, None)


def _format_fixed_point(value: float | list[float]) -> str:
    """Write a number or a list as YAML with no exponent, since ROS's parser reads 1e-05 as text."""
    if isinstance(value, list):
        return f"[{', '.join(map(_format_fixed_point, value))}]"
    return f"{value:.{DECIMALS}f}"
