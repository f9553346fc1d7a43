import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def symform(capsys, tmp_path, monkeypatch):
    """Run the command in a temporary folder. Return its status, output and errors."""
    from symform_ros.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Under xdist, real-time flights take turns on one worker, and start first.

    Each other file goes to whichever worker is free.
    """
    if config.pluginmanager.hasplugin("xdist"):
        items.sort(key=lambda item: not item.get_closest_marker("graph"))
        for item in items:
            live = item.get_closest_marker("graph")
            item.add_marker(pytest.mark.xdist_group("live" if live else item.path.stem))
