"""Make report.png, the README's picture. Needs Chromium, and pip install ".[test]"."""

import sys
import tempfile
from pathlib import Path

from hotzone.scenarios import load, run

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests" / "support"))
from browser import chromium, opened  # noqa: E402

MARGIN_PX = 12

with tempfile.TemporaryDirectory() as folder, chromium() as browser:
    run(load("hot-spot")).write(folder)
    with opened(browser, Path(folder, "report.html"), {"width": 1120, "height": 1400}) as page:
        first, last = (page.locator("section").nth(index).bounding_box() for index in (0, 2))
        top, bottom = first["y"] - MARGIN_PX, last["y"] + last["height"] + MARGIN_PX
        clip = {"x": 0, "y": top, "width": 1120, "height": bottom - top}
        page.screenshot(path=HERE / "report.png", clip=clip)
print(f"Wrote {HERE / 'report.png'}")
