"""The few px4_msgs and tf2_msgs types in use, for where those packages are not installed."""

import importlib.util
import os
import re
from pathlib import Path

import yaml

from symform_ros.bringup.generating import MARKER, generated_paths, in_front

RELEASES = ("1.14", "1.15", "1.16", "1.17", "1.18")
_TF_MESSAGES = {"TFMessage": "geometry_msgs/TransformStamped[] transforms\n"}

__all__ = [
    "MARKER", "RELEASES", "generated_environment", "message_definitions", "missing_types",
    "px4_msgs_environment", "release_of",
]  # fmt: skip


def message_definitions(release: str) -> dict[str, str]:
    """Return each message's .msg text for a px4_msgs release."""
    table = yaml.safe_load(Path(__file__).with_name("px4_layouts.yaml").read_text())
    definitions = {}
    for name, layouts in table.items():
        layout = next(layout for layout in layouts if release in layout["releases"])
        version = [f"uint32 MESSAGE_VERSION = {layout['version']}"] if "version" in layout else []
        definitions[name] = "\n".join(version + layout["fields"].split(", ")) + "\n"
    return definitions


def release_of(tree: Path) -> tuple[str, list[str]]:
    """Return the release nearest to a PX4 tree's messages, and the messages that still differ.

    A tree's own version number will not do: between releases it names the last one or the next.
    """
    own: dict[str, list[str]] = {}
    for name in message_definitions(RELEASES[-1]):
        for path in (tree / f"msg/{name}.msg", tree / f"msg/versioned/{name}.msg"):
            if path.is_file():
                own[name] = _layout(path.read_text(errors="replace"))
    differing = {
        release: [
            name
            for name, text in message_definitions(release).items()
            if own.get(name) != _layout(text)
        ]
        for release in reversed(RELEASES)
    }
    return min(differing.items(), key=lambda item: len(item[1]))


def _layout(text: str) -> list[str]:
    """Return the fields and the version in a .msg text, without comments or other constants."""
    text = re.sub("#.*", "", text)
    fields = [" ".join(line.split()[:2]) for line in text.splitlines() if "=" not in line]
    return re.findall(r"MESSAGE_VERSION\s*=\s*(\d+)", text) + list(filter(None, fields))


def px4_msgs_environment(release: str = RELEASES[-1]) -> dict[str, str]:
    """Return the variables that let a new process import px4_msgs. An installed one always wins."""
    return {} if importlib.util.find_spec("px4_msgs") else generated_environment(release)


def generated_environment(release: str) -> dict[str, str]:
    """Return the variables that select the generated types, building them the first time."""
    return in_front(_px4_paths(release), os.environ)


def missing_types(release: str = RELEASES[-1]) -> dict[str, str]:
    """Return what the search paths lack for px4_msgs and tf2_msgs, building it the first time."""
    paths = {} if importlib.util.find_spec("px4_msgs") else _px4_paths(release)
    if not importlib.util.find_spec("tf2_msgs"):
        tf = generated_paths("tf2_msgs", "TF", _TF_MESSAGES, needs=["geometry_msgs"])
        paths = in_front(tf, paths)
    return paths


def _px4_paths(release: str) -> dict[str, str]:
    return generated_paths("px4_msgs", f"PX4 {release}", message_definitions(release))
