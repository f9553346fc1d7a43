"""A page in real Chromium."""

import shutil
from contextlib import contextmanager

import pytest

_CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_PATIENCE = 120_000  # ms


@contextmanager
def opened(address, width=700, height=600):
    """Yield a Playwright page, and fail if a script on it raises."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not _CHROMIUM:
        pytest.skip("Chromium is not installed")
    errors = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=_CHROMIUM, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(_PATIENCE)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(address)
        yield page
        browser.close()
    assert errors == []
