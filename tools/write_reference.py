"""Write the parts of the docs that come from the code.

The JSON Schema and the table of keys in docs/scenario.md come from scenario/model.py, the table
of faults in docs/safety.md from flight/faults.py, and that of docs/px4-parameters.md from
bringup/px4_parameters.py.
"""

import json
from pathlib import Path

from symform_ros.bringup import px4_parameters
from symform_ros.bringup.interfaces import RELEASES
from symform_ros.flight.faults import FAULT_TABLE, DroneResponse, FleetResponse
from symform_ros.scenario.load import json_schema

ROOT = Path(__file__).parents[1]
MARK = "<!-- The table below is written by tools/write_reference.py. -->\n"
END_MARK = "<!-- End of the written table. -->\n"
SOURCES = {"capture": "Capture", "gps": "GPS", "relative": "Visual odometry"}
KEY_TABLE_HEADER = "\n| Key | Default | Meaning |\n| --- | --- | --- |\n"


def key_row(path, schema, required=False):
    """Return the table's row for one key."""
    default = "required" if required else schema.get("default", "")
    if isinstance(default, tuple):
        default = list(default)
    meaning = schema["description"]
    if "enum" in schema:
        meaning += ": " + ", ".join(f"`{word}`" for word in schema["enum"])
    return f"| `{path}` | {default} | {meaning} |\n"


def section_rows(section, prefix=""):
    """Yield a row for each key of a section, and of the sections within it."""
    for name, schema in section["properties"].items():
        path = prefix + name
        as_word, as_section = schema.get("anyOf", ({}, {}))
        if "properties" in as_section:  # a vehicle: a name, or keys
            yield key_row(path, schema | as_word)
            if not prefix:  # every vehicle has the same keys, so only the fleet's are listed
                yield from section_rows(as_section, f"{path}.")
        elif "properties" in schema:
            yield from section_rows(schema, f"{path}.")
        elif "properties" in schema.get("items", {}):
            yield from section_rows(schema["items"], f"{path}[].")
        else:
            yield key_row(path, schema, required=name in section["required"])


def fault_table():
    """Return the table of faults, followed by what each response means."""
    lines = ["", "| Fault | Raised when | Drone | Fleet | Can clear |", "| --- " * 5 + "|"]
    for fault, spec in FAULT_TABLE.items():
        cells = (f"`{fault.value}`", spec.cause, _word(spec.drone), _word(spec.fleet))
        lines.append(f"| {' | '.join(cells)} | {'yes' if spec.can_clear else 'no'} |")
    lines.append("")
    for who, responses in (("drone", DroneResponse), ("fleet", FleetResponse)):
        meanings = [f"*{_word(each)}*: {each.value}" for each in responses if each.value]
        lines += [f"**The {who}.** " + " ".join(meanings), ""]
    return "\n".join(lines) + "\n"


def parameter_table():
    """Return the table of PX4's parameters."""
    lines = ["", "| Parameter | With | Default | Set it to | Or | Why |", "| --- " * 6 + "|"]
    for row in (*px4_parameters.TABLE, px4_parameters.BAUD_RATE):
        conditions = [SOURCES.get(row.poses), _releases(row.releases)]
        default = f"{row.default:.10g}"
        if earlier := row.earlier_defaults:
            default += f"; in {' and '.join(earlier)}, {next(iter(earlier.values()))}"
        others = ", ".join(row.alternatives())
        if row.value is None:
            value, others = f"{others}, by hand", ""
        else:
            value = getattr(row.value, "text", None) or f"{row.value:.10g}"
        cells = (f"`{row.name}`", ", ".join(filter(None, conditions)), default, value, others)
        lines.append(f"| {' | '.join(cells)} | {row.reason} |")
    return "\n".join(lines) + "\n\n"


def _releases(releases):
    if releases == RELEASES:
        return ""
    return f"up to {releases[-1]}" if releases[0] == RELEASES[0] else f"from {releases[0]}"


def _word(response):
    return response.name.lower().replace("_", " ") if response.value else "-"


def page_with_table(page, table):
    """Return a page's text, with the table in place of everything from MARK to any END_MARK."""
    before, _, rest = page.read_text().partition(MARK)
    _, end_mark, after = rest.partition(END_MARK)
    return before + MARK + table + end_mark + after


def files():
    """Return the text that each generated file should hold, by its path."""
    schema = json_schema()
    scenario_page = ROOT / "docs/scenario.md"
    safety_page = ROOT / "docs/safety.md"
    parameter_page = ROOT / "docs/px4-parameters.md"
    key_table = KEY_TABLE_HEADER + "".join(section_rows(schema))
    return {
        ROOT / "config/scenario.schema.json": json.dumps(schema, indent=1) + "\n",
        scenario_page: page_with_table(scenario_page, key_table),
        safety_page: page_with_table(safety_page, fault_table()),
        parameter_page: page_with_table(parameter_page, parameter_table()),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
