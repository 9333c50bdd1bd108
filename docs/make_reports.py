"""Writes reports.md and config/*_report.schema.json from the records that the nodes publish.

./run python docs/make_reports.py [ROOT]
"""

import inspect
import json
import sys
from pathlib import Path

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from mmw_radar_core.records import REPORT_VERSION
from mmw_radar_perception.dragline.report import TerrainReport
from mmw_radar_perception.guard.report import GuardReport
from mmw_radar_perception.orepass.report import OrePassReport
from mmw_radar_perception.shovel.report import BucketReport
from mmw_radar_perception.stope.report import StopeReport

REPORTS = {
    "terrain": TerrainReport,
    "bucket": BucketReport,
    "orepass": OrePassReport,
    "stope": StopeReport,
    "guard": GuardReport,
}
INTRODUCTION = """\
# Reports

<!-- Made by make_reports.py. -->

Each perception node publishes one JSON object on its `report` topic. With `--json`, `volume`,
`bucket`, `level` and `stope` print those keys that a recording can have, and the
[library](library.md) returns them as the fields of a record.
`config/NAME_report.schema.json` is the JSON Schema. A value that is unknown is `null`, and a key's
ending is its unit."""
VERSION = {"const": REPORT_VERSION, "description": "The version of this format"}


class PlainSchema(GenerateJsonSchema):
    """Keeps the keys in the records' order, and gives them no titles."""

    def sort(self, value, parent_key=None):
        return value

    def field_title_should_be_set(self, schema):
        return False


def summary(record):
    """Return the first paragraph of a record's docstring, on one line."""
    return " ".join(inspect.getdoc(record).split("\n\n")[0].split())


def make_schema(name, record):
    """Make the JSON Schema of a node's report, in which every key is required."""
    body = TypeAdapter(record).json_schema(mode="serialization", schema_generator=PlainSchema)
    body["properties"] = {"version": VERSION, **body["properties"]}
    for part in (body, *body.get("$defs", {}).values()):
        part["required"] = list(part["properties"])
        part.pop("description", None)  # the docstring, which is written for Python's users
    head = {"title": f"{name}/report", "description": f"{summary(record)} Unknown values are null."}
    return {"$schema": PlainSchema.schema_dialect, **head, **body, **head}


def describe_type(schema):
    """Put the type of a value in words."""
    if "anyOf" in schema:
        return " or ".join(map(describe_type, schema["anyOf"]))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{word}`" for word in schema.get("enum") or [schema["const"]])
    if "prefixItems" in schema:
        return f"{len(schema['prefixItems'])} numbers"
    if "items" in schema:
        return f"list of {describe_type(schema['items'])}s"
    return schema.get("type", "object")


def table_rows(schema, definitions, prefix=""):
    """Yield a row for each key of an object, followed by the rows of the object that it holds."""
    for key, value in schema["properties"].items():
        yield f"| `{prefix}{key}` | {describe_type(value)} | {value.get('description', '')} |"
        for option in value.get("anyOf", [value]):
            is_list = "items" in option
            reference = (option["items"] if is_list else option).get("$ref")
            if reference:
                inner = definitions[reference.rpartition("/")[2]]
                yield from table_rows(inner, definitions, f"{prefix}{key}{'[]' * is_list}.")


def main(root):
    page = [INTRODUCTION]
    for name, record in REPORTS.items():
        schema = make_schema(name, record)
        (root / f"config/{name}_report.schema.json").write_text(json.dumps(schema, indent=2) + "\n")
        page += ["", f"## `{name}/report`", "", summary(record), ""]
        page += ["| Key | Type | Meaning |", "|---|---|---|"]
        page += table_rows(schema, schema.get("$defs", {}))
    (root / "docs/reports.md").write_text("\n".join(page) + "\n")


main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent)
