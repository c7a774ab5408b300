"""The report of a day at 10 Hz beside that of five minutes: size, and time to draw in Chromium."""

import sys
import tempfile
from pathlib import Path

from hotzone.scenarios import load, run

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from browser import chromium, opened
from long_run import DAY

MOST_MB, MOST_RATIO = 10, 3


def seconds_to_draw(browser, report):
    """CPU time of the page's process, from its start until every figure is drawn."""
    with opened(browser, report) as page:
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable")
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")


def main():
    measured = []
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for label, source in (("5 minutes", "hot-spot"), ("24 hours", DAY)):
            run(load(source)).write(folder)
            report = Path(folder, "report.html")
            size = report.stat().st_size / 1e6
            measured.append(min(seconds_to_draw(browser, report) for _ in range(3)))
            print(f"{label:>9}: {size:.1f} MB, drawn in {measured[-1]:.1f} s of CPU")
    ratio = measured[1] / measured[0]
    print(f"The day takes {ratio:.1f} times as long (targets: {MOST_RATIO} times, {MOST_MB} MB).")
    return 0 if size < MOST_MB and ratio < MOST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
