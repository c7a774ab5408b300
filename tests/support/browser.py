"""Reports opened in Chromium. As a script, it saves screenshots: browser.py REPORT PREFIX"""

import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@contextmanager
def opened(browser, report, viewport=LAPTOP):
    """The page with its figures drawn. Fails on an error, a request or a page that is too wide."""
    address, problems = Path(report).resolve().as_uri(), []

    def on_request(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            problems.append(f"request: {request.url}")

    page = browser.new_page(viewport=viewport, has_touch=viewport is PHONE, offline=True)
    page.set_default_timeout(240_000)  # a busy machine may starve the browser
    page.on("request", on_request)
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    try:
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        yield page
        if page.evaluate("document.documentElement.scrollWidth") > viewport["width"]:
            problems.append("the page is wider than the screen")
    finally:
        page.close()
        assert not problems, problems


if __name__ == "__main__":
    with chromium() as browser:
        for name, viewport in (("laptop", LAPTOP), ("phone", PHONE)):
            with opened(browser, sys.argv[1], viewport) as page:
                page.wait_for_timeout(300)
                page.screenshot(path=f"{sys.argv[2]}-{name}.png", full_page=True)
                print(f"{sys.argv[2]}-{name}.png")
