"""Write the JSON Schema and the table of keys in docs/scenario.md, from scenario/model.py."""

import json
from pathlib import Path

from symform_ros.scenario.load import json_schema

ROOT = Path(__file__).parents[1]
MARK = "<!-- The table below is written by tools/write_reference.py. -->\n"


def rows(schema, prefix=""):
    for name, key in schema["properties"].items():
        word, keys = key.get("anyOf", ({}, {}))
        if "properties" in keys:  # a vehicle, whose keys are listed once
            listed = {"properties": {name: key | word | {"anyOf": ({}, {})}}, "required": []}
            yield from rows(listed, prefix)
            yield from () if prefix else rows(keys, f"{name}.")
        elif "properties" in key:
            yield from rows(key, f"{prefix}{name}.")
        elif "properties" in key.get("items", {}):
            yield from rows(key["items"], f"{prefix}{name}[].")
        else:
            default = "required" if name in schema["required"] else key.get("default", "")
            default = list(default) if isinstance(default, tuple) else default
            choices = ", ".join(f"`{word}`" for word in key.get("enum", ()))
            meaning = key["description"] + f": {choices}" * bool(choices)
            yield f"| `{prefix}{name}` | {default} | {meaning} |\n"


def files():
    page = ROOT / "docs/scenario.md"
    table = "\n| Key | Default | Meaning |\n| --- | --- | --- |\n" + "".join(rows(json_schema()))
    return {
        ROOT / "config/scenario.schema.json": json.dumps(json_schema(), indent=1) + "\n",
        page: page.read_text().partition(MARK)[0] + MARK + table,
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
