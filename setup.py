"""Packaging for colcon and for pip."""

from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "symform_ros"
NODES = ("formation", "px4_bridge", "coordinator", "recorder", "simulator", "standby")


def requirements(name: str) -> list[str]:
    """Return the lines of a file in requirements/. Under --symlink-install, this file is a link."""
    path = Path(__file__).resolve().parent / "requirements" / f"{name}.txt"
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


setup(
    name=NAME,
    version="0.1.0",
    description="Symmetric formations of PX4 quadcopters by decentralized cyclic pursuit",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*.json", "*.yaml", "*.js", "*.css", "*.LICENSE", "py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    install_requires=requirements("base"),
    extras_require={
        "ros": requirements("log") + requirements("ros"),
        "log": requirements("log"),
        "view": requirements("view"),
        "test": ["pytest"],
    },
    entry_points={
        "console_scripts": [
            f"symform = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.cli.executables:{node}" for node in NODES),
        ]
    },
)
