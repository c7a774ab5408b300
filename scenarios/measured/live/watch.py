"""A setup's detectors on rows that come one at a time."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.layout import MAX_COLUMNS, Layout
from hotzone.scenarios.logs.live.arrivals import Cells, texts
from hotzone.scenarios.logs.live.notes import Notes
from hotzone.scenarios.logs.live.repeats import Repeats
from hotzone.scenarios.logs.live.text import TextRows
from hotzone.scenarios.logs.live.window import Window
from hotzone.scenarios.measured.live.episodes import Alarms
from hotzone.scenarios.measured.live.judging import Judge, NotYet
from hotzone.scenarios.measured.live.news import news
from hotzone.scenarios.measured.live.saving import read_state, write_state
from hotzone.scenarios.setup.cautions import cautions
from hotzone.scenarios.setup.scenario import Scenario

_HEAD_ROWS, _BATCH_ROWS = 256, 2048
"""The columns are recognised from the head. A batch is the most that waits for someone to look."""
_FEWEST_ROWS, _TELLING_ROWS = 5, 20
"""Fewer than the first can't be judged. With the second, what can't be read never will be."""
_OWN_NAME = re.compile(r"time_s|current_A|voltage_V|ambient_C|sensor_\d+_C|group_\d+_V")
_NAMING_KEYS = ("time", "current", "power", "voltage", "ambient", "temperatures", "group_voltages")


class Watch:
    """Raises the alarms that `diagnose` would, while the log is still growing, in fixed memory.

    `feed` is cheap: the work is done in batches, and whenever the alarms are read. `name` stands
    for the rows' source in messages.
    """

    def __init__(self, setup: Scenario, *, name: str = "live rows") -> None:
        require(isinstance(setup, Scenario), "expected a setup, as in Watch(load(path))")
        require(
            not any(block.outputs for block in setup.blocks)
            and not any(table.replaces == "detector" for table in setup.fmu),
            f"{setup.source}: a watch runs hotzone's own detectors on the log as it is: remove "
            "the [[blocks]] that drive an input, and any [[fmu]] that replaces the detector",
        )
        self.setup, self._path = setup, Path(name)
        self._repeats = Repeats()
        self._judge, self._notes = Judge(setup), Notes(self._path.name)
        self._notes.tell(cautions(setup, is_log=True))
        self._layout = Layout([], [], 0, [])
        self._names: set[str] = set()
        self._window: Window | None = None
        self._new: list[Cells] = []
        self._alarms: Alarms | None = []
        self._told: Alarms = []
        self._now: float | None = None
        self._text: TextRows | None = None
        self._is_end = self._text_is_new = False
        self._state_file: Path | None = None

    def feed(self, row: Mapping[str, Any]) -> None:
        """Take the next row, keyed by the log's headings. What is absent or None is missing."""
        if type(row) is not dict or not row.keys() <= self._names:
            row = self._with_its_names(row)
        self._add([*map(row.get, self._layout.names)])

    def feed_text(self, data: bytes) -> None:
        """Take the next bytes of a text log, which starts with its header. Lines may be split."""
        if self._text is None:
            keys = self.setup.log[0] if len(self.setup.log) == 1 else LogTable()
            self._text, self._text_is_new = TextRows(keys, self._layout.names), True
        with self._naming():
            rows = self._text.add(data)
        self._add_text(self._text, rows)

    def end_text(self) -> None:
        """Any more text is another file, which carries on from this one or repeats it."""
        text, self._text = self._text, None
        if text is not None:
            with self._naming():
                rows = text.end()
            self._add_text(text, rows)
            if text.unfinished.strip(" \t\x1a"):
                self._notes.flaw("end", "left out the last line, which has no line end")

    @property
    def rows(self) -> int:
        """How many have been fed."""
        return self._repeats.rows

    @property
    def alarms(self) -> Alarms:
        """The summary's list so far."""
        return deepcopy(self._look())

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about the setup and the rows so far."""
        self._look()
        return [*self._notes.lines]

    @property
    def time_s(self) -> float | None:
        """That of the latest row, or None while the rows are too few to be read."""
        self._look()
        return self._now

    def news(self) -> Alarms:
        """Each alarm that has started since the last call, and again if it has cleared."""
        told, self._told = self._told, self._look()
        return [] if told is self._told else deepcopy(news(told, self._told, self._now or 0.0))

    def finish(self) -> None:
        """Say that no row follows, so that the last ones are judged as they stand.

        If more do come, the watch goes on as if this had not been said.
        """
        self._is_end, self._alarms = True, None
        self._look()

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write all that `resume` needs."""
        state = {
            "layout": vars(self._layout),
            "window": self._window and self._window.save(),
            "judge": self._judge.save(),
            "notes": vars(self._notes),
            "new": [*map(texts, self._new)],
            "told": self._told,
            "repeats": self._repeats.save(),
        }
        path = Path(file).absolute()
        write_state(path, self.setup, state, is_ours=path == self._state_file)
        self._state_file = path

    @classmethod
    def resume(
        cls, setup: Scenario, file: str | os.PathLike[str], *, name: str = "live rows"
    ) -> Self:
        """Carry on from `save`, with the rows that follow, or with the log or its file again."""
        watch, path = cls(setup, name=name), Path(file)
        state = read_state(path, setup)
        try:
            watch._layout, watch._new = Layout(**state["layout"]), state["new"]
            watch._told, watch._notes = state["told"], Notes(**state["notes"])
            watch._repeats.restore(state["repeats"])
            if state["window"]:
                watch._window = watch._open(watch._layout, state["window"])
            if state["judge"]:
                with one_thread():
                    watch._judge.restore(state["judge"])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (KeyError, TypeError):
            raise InputError(f"{path}: was saved by another hotzone: start a new watch") from None
        watch._names, watch._state_file = {*watch._layout.names}, path.absolute()
        watch._alarms = None
        return watch

    def _add_text(self, text: TextRows, rows: list[list[str]]) -> None:
        if text.layout is not None and self._text_is_new:
            if not self.rows:
                self._layout = replace(text.layout, sample=[])
            names = self._layout.names
            require(
                text.layout.names in (names, [""] * len(names)),
                f"{self._path}: has other columns than the rows before it: start a new watch",
            )
            self._repeats.expect()
            self._text_is_new = False
        for cells in rows:
            self._add(cells)

    def _with_its_names(self, given: Any) -> dict[str, Any]:
        require(hasattr(given, "items"), f"expected a row as a dict, not a {type(given).__name__}")
        row = {str(name): cell for name, cell in given.items()}
        added = [name for name in row if name not in self._names]
        if added and self._window:
            self._notes.flaw("name", f'"{added[0]}" was not in the first rows, so it is not used')
        elif added:
            names = self._layout.names + added
            require(len(names) <= MAX_COLUMNS, f"a row has over {MAX_COLUMNS} columns, the limit")
            self._layout, self._names = Layout(names, [""] * len(names), 0, []), {*names}
            self._new = [[*cells, *[None] * len(added)] for cells in self._new]
        return row

    def _add(self, cells: Cells) -> None:
        try:
            rows = self._repeats.new(cells)
        except InputError as error:
            raise self._named(error) from None
        for row in rows:
            self._new.append(row)
            self._repeats.count(row)
            self._alarms, self._is_end = None, False
            if not self.rows % (_BATCH_ROWS if self._judge.knows_load else _HEAD_ROWS):
                with self._working():
                    self._judge.take(self._caught_up())

    def _look(self) -> Alarms:
        if self._alarms is None:
            alarms: Alarms = []
            try:
                with self._working():
                    window = self._caught_up()
                    alarms = self._judge.look(window, self._is_end)
                    self._now = window.latest.time[-1]
            except InputError:
                if self.rows >= _TELLING_ROWS or self._is_end:
                    raise
            self._alarms = alarms
        return self._alarms

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._naming(), one_thread():
            try:
                yield
            except NotYet as lack:
                if self._is_end or self.rows >= _BATCH_ROWS:
                    raise
                if self.rows >= _TELLING_ROWS:
                    self._notes.flaw("not yet", f"{lack}, so nothing is watched until it has")
        self._notes.tell(self._judge.warnings)

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._named(error) from None

    def _named(self, error: InputError) -> InputError:
        is_named = str(error).startswith((f"{self._path}: ", f"{self.setup.source}: "))
        return InputError(str(error) if is_named else f"{self._path}: {error}")

    def _caught_up(self) -> Window:
        """With the new rows in it. One that is made from part of the head is not kept."""
        window, new = self._window, self._new
        if window is None:
            require(
                len(new) >= _FEWEST_ROWS, f"has {len(new)} rows: expected {_FEWEST_ROWS} or more"
            )
            layout = replace(self._layout, sample=[*map(texts, new[:_HEAD_ROWS])])
            window = self._open(layout)
            if len(new) >= _HEAD_ROWS:
                self._window, self._layout = window, layout
        if self._window:
            self._new = []
        if new:
            window.arrivals.add(new)
        times = len({*window.latest.time[-_BATCH_ROWS:]})
        require(
            times >= _FEWEST_ROWS, f"has rows at {times} times: expected {_FEWEST_ROWS} or more"
        )
        return window

    def _open(self, layout: Layout, *saved: Any) -> Window:
        return Window(layout, self._table(layout.names), self._path, self._notes, *saved)

    def _table(self, names: list[str]) -> LogTable:
        """Rows in hotzone's own names and units need none, so a fitted setup takes them too."""
        tables = self.setup.log or [LogTable()]
        given = [getattr(table, key) for table in tables for key in _NAMING_KEYS]
        named = [n for each in given for n in (each if isinstance(each, list) else [each]) if n]
        is_own = "time_s" in names and not {"sensor_1_C", "group_1_V"}.isdisjoint(names)
        if is_own and (len(tables) > 1 or not all(_OWN_NAME.match(str(n)) for n in named)):
            self._notes.tell(["The rows have hotzone's own headings, so [[log]] is not used."])
            return LogTable()
        require(
            len(tables) == 1,
            f"{self.setup.source}: has {len(tables)} [[log]] tables, but a watch follows one log: "
            "leave one, or head the columns time_s, current_A, sensor_1_C and so on",
        )
        return tables[0]
