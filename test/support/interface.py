"""What a program can depend on, read from the running code in the form of test/released/*.yaml."""

import inspect
import re

import yaml

from support import ROOT

RELEASED = yaml.safe_load((ROOT / "test/released/90d9da5.yaml").read_text())

# Commands that between them print every kind of result. Each may use the files of those before it.
RUNS = {
    "budget": "budget dragline",
    "doctor": "doctor",
    "range": "range sweeps.npz",
    "calibrate": "calibrate sweeps.npz --distance 42",
    "points": "points sweeps.npz -o a.csv",
    "terrain": "terrain map.npz -o a.tif",
    "volume": "volume a.tif a.tif",
    "simulate": "simulate shovel --start 5.5 --duration 2.5 -o shovel.npz",
    "bucket": "bucket shovel.npz --bucket-poses shovel.bucket.tum",
    "level": "level sweeps.npz",
}


def parameters(function):
    """As `name`; `name=` if it is optional; `*name` or `*name=` if it cannot go by position."""
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def command_line(command):
    """A click command's arguments in order, and every spelling of its options."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    return {
        "arguments": len(arguments),
        "required": sorted(p.opts[0] for p in options if p.required),
        "options": sorted(flag for p in options for flag in p.opts),
    }


def executables():
    return re.findall(r'"([\w-]+) = mmw_radar', (ROOT / "setup.py").read_text())


def endpoints():
    """Each node's topics and services, from the page that make_nodes.py makes of live nodes."""
    found = {}
    for section in (ROOT / "docs/nodes.md").read_text().split("\n## ")[1:]:
        rows = re.findall(r"^\| (\w+) \| `(.+)` \| `(.+)` \| (.*)\|", section, re.MULTILINE)
        found[section.split()[0]] = [" ".join(row).strip() for row in rows]
    return found


def json_keys(value, path=""):
    """The paths of all keys in a JSON value, such as `loads[].teeth[].state`."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")}
    if isinstance(value, dict):
        paths = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
        return set(paths).union(*(json_keys(item, key) for key, item in paths.items()))
    return set()


def schema_keys(schema, root=None, path=""):
    """The same paths for the keys that a JSON Schema describes, and `path=word` for its enums."""
    root = root or schema
    found = {f"{path}={word}" for word in schema.get("enum", ())}
    parts = [(part, path) for part in schema.get("anyOf", []) + schema.get("oneOf", [])]
    if "$ref" in schema:
        parts.append((root["$defs"][schema["$ref"].rpartition("/")[2]], path))
    if "items" in schema:
        parts.append((schema["items"], f"{path}[]"))
    for key, part in schema.get("properties", {}).items():
        found.add(inner := f"{path}.{key}".lstrip("."))
        parts.append((part, inner))
    return found.union(*(schema_keys(part, root, inner) for part, inner in parts))
