"""Writing values into a machine's YAML, with its comments kept."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mmw_radar_core.config import VERSION, Config
from mmw_radar_core.errors import require
from mmw_radar_core.safe_files import atomic, check_output
from mmw_radar_core.text import read_text
from mmw_radar_tools.sections import choose_config


def store_section(
    path: Path, config: Config, section: str, values: Mapping[str, Any], template: Path | None
) -> None:
    """Update `path`. If it is new, it starts as the template, or else as the bare profile."""
    check_output(path, [".yaml", ".yml"])
    source = path if path.exists() else template
    choose_config(None, source)  # a file that cannot be read must not be rewritten
    yaml = require("ruamel.yaml").YAML()
    yaml.preserve_quotes, yaml.width = True, 200
    bare = f"/**:\n  ros__parameters:\n    version: {VERSION}\n    profile: {config.profile}\n"
    document = yaml.load(read_text(source) if source else bare)
    blocks = list(_parameter_blocks(document))
    home = next((block for block in blocks if section in block), blocks[0])
    if not home.get(section):
        home[section] = {}
    for name, value in values.items():
        for block in blocks:
            block.pop(f"{section}.{name}", None)
            if block is not home:
                (block.get(section) or {}).pop(name, None)
        # ROS's parser reads 1e-05 as text unless it has a point; fixed notation suits all readers.
        home[section][name] = yaml.load(_fixed(value))
    with atomic(path) as scratch:
        yaml.dump(document, scratch)
        choose_config(None, scratch)


def _fixed(value: float | list[float]) -> str:
    return f"[{', '.join(map(_fixed, value))}]" if isinstance(value, list) else f"{value:.8f}"


def _parameter_blocks(node: dict) -> Iterator[dict]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from [value] if key == "ros__parameters" else _parameter_blocks(value)
