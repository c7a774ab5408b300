"""hotzone watch"""

import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.cli.diagnose import SetupName
from hotzone.scenarios.cli.options import AsJson, Settings, load_with
from hotzone.scenarios.cli.terminal import printable, say_json
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT

if TYPE_CHECKING:
    from hotzone.scenarios.measured.live import Watch

_SAVE_EVERY_S, _LEAST_SILENCE_S, _SILENT_ROWS = 60.0, 5.0, 3


def command(
    name: SetupName,
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A growing text file. Standard input if left out."),
    ] = None,
    settings: Settings = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Resume from this file if it is there, and save to it."),
    ] = None,
    silence: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="The data have stopped after this long. By default three rows, and at least 5 s.",
        ),
    ] = None,
    stop: Annotated[bool, typer.Option("--stop", help="End when the data have stopped.")] = False,
    as_json: AsJson = False,
) -> None:
    """Follow a running test, and print a JSON line as each alarm starts or clears."""
    from hotzone.scenarios.logs.live.following import Event, follow
    from hotzone.scenarios.measured.live import Watch

    require(silence is None or silence > 0, "--silence: expected seconds above 0")
    setup, log = load_with(name, settings), None if log == Path("-") else log
    source = "standard input" if log is None else str(log)
    if state is not None and state.exists():
        watch = Watch.resume(setup, state, name=source)
        _say(f"Resumed from {state}, after {watch.rows:,} rows.")
    else:
        watch = Watch(setup, name=source)
    teller = _Teller(watch, state, as_json)
    teller.save()  # a file that can't be written should show now
    heard, pace, is_silent = time.monotonic(), 0.0, False
    with _interruptions() as interrupted, one_thread(), teller.before_refusal():
        for data in follow(log, source):
            rows, before = watch.rows, watch.time_s
            if data is Event.NEW_FILE:
                _say(f"{source} was emptied or replaced, and is read from its start.")
            if not isinstance(data, bytes):
                watch.end_text()
            elif data:
                watch.feed_text(data)
            # Blank lines are no data, and nor are the rows of a logger whose clock has stuck.
            is_stuck = watch.rows > rows and before is not None and watch.time_s == before
            if watch.rows > rows:
                if is_silent and not is_stuck:
                    is_silent = False
                    _say("The data have resumed.")
                teller.tell()
                if before is not None and watch.time_s is not None and not is_stuck:
                    pace = (watch.time_s - before) / (watch.rows - rows)
            if isinstance(data, bytes) and data.strip() and not is_stuck:
                heard = time.monotonic()
            if interrupted:
                break
            limit = silence or max(_LEAST_SILENCE_S, _SILENT_ROWS * pace)
            quiet = f"no new row for {limit:g} s"
            if data is Event.END or (stop and time.monotonic() > heard + limit):
                watch.end_text()
                teller.stopped("the input has ended" if data is Event.END else quiet)
                break
            if time.monotonic() > heard + limit and not is_silent:
                is_silent = True
                teller.stopped(quiet, is_over=False)
    teller.save()
    if as_json:
        found = {"rows": watch.rows, "alarms": watch.alarms, "warnings": watch.warnings}
        say_json({"format": SUMMARY_FORMAT} | found)


class _Teller:
    """Alarms go to standard output, and all else to standard error."""

    def __init__(self, watch: "Watch", state: Path | None, as_json: bool) -> None:
        self.watch, self.state, self.as_json = watch, state, as_json
        self._warned, self._saved = 0, time.monotonic()

    def tell(self) -> None:
        lines, warnings = self.watch.news(), self.watch.warnings
        for line in () if self.as_json else lines:
            print(json.dumps(line, allow_nan=False), flush=True)
        for warning in warnings[self._warned :]:
            _say(f"Warning: {warning}")
        self._warned = len(warnings)
        if lines or time.monotonic() > self._saved + _SAVE_EVERY_S:
            self.save()

    def stopped(self, why: str, is_over: bool = True) -> None:
        watch = self.watch
        if is_over or watch.time_s is not None:
            watch.finish()
            self.tell()
        on = sum(alarm["cleared_s"] is None for alarm in watch.alarms)
        where = (
            "before any could be judged" if watch.time_s is None else f"at {watch.time_s:.10g} s"
        )
        _say(
            f"The data have stopped {where}: {why}. Nothing is watched now. Alarms still on: {on}."
        )

    @contextmanager
    def before_refusal(self) -> Iterator[None]:
        """Tells of the sound rows that came with the bad ones, but keeps the state from them."""
        try:
            yield
        except InputError:
            self.state = None
            with suppress(InputError):
                self.tell()
            raise

    def save(self) -> None:
        if self.state is not None:
            self.watch.save(self.state)
        self._saved = time.monotonic()


def _say(text: str) -> None:
    print(printable(text, sys.stderr), file=sys.stderr, flush=True)


@contextmanager
def _interruptions() -> Iterator[list[int]]:
    """They are noted and not raised, so that the state is never saved halfway through a row."""
    noted: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: noted.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield noted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
