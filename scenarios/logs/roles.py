"""Which column is which: from the `[[log]]` keys first, then from headings and contents."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.logs import contents
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.current import looks_like_direction
from hotzone.scenarios.logs.layout import is_clock, is_value
from hotzone.scenarios.logs.names import Role
from hotzone.scenarios.logs.vocabulary import WORDS

_SINGLE = ("time", "current", "power", "direction", "voltage", "ambient")


@dataclass
class Roles:
    """Columns count from 0 here."""

    times: list[int] = field(default_factory=list)
    """The candidates, the best first."""
    other_clocks: list[int] = field(default_factory=list)
    """Those that are no candidates, as the table names the time."""
    current: int | None = None
    power: int | None = None
    direction: int | None = None
    voltage: int | None = None
    ambient: int | None = None
    temperatures: list[int] = field(default_factory=list)
    groups: list[int] = field(default_factory=list)
    has_own_clock: bool = False
    """It is one of several tables side by side, and may be the shorter."""
    warnings: list[str] = field(default_factory=list)

    @property
    def measured(self) -> list[int]:
        single = (self.current, self.power, self.voltage, self.ambient)
        return [n for n in single if n is not None] + self.temperatures + self.groups


def assign_roles(columns: Columns, wanted: tuple[Role, ...]) -> Roles:
    """Roles that are not wanted are left out, and so can't be ambiguous."""
    return _Casting(columns, wanted).roles()


class _Casting:
    def __init__(self, columns: Columns, wanted: tuple[Role, ...]) -> None:
        self.columns, self.wanted, self.headings = columns, wanted, columns.headings
        self.keys = keys = columns.keys
        self.given = {key: columns.find(key, getattr(keys, key)) for key in keys.given(*_SINGLE)}
        self.sensors = columns.find_all("temperatures", keys.temperatures)
        self.groups = columns.find_all("group_voltages", keys.group_voltages)
        self.taken: set[int] = set()
        for column in (*self.given.values(), *self.sensors, *self.groups):
            require(column not in self.taken, f"{columns.label(column)} is given two roles")
            self.taken.add(column)
        self.taken.update(columns.find_all("ignore", keys.ignore))
        self.warnings: list[str] = []

    def roles(self) -> Roles:
        roles, keys = Roles(warnings=self.warnings), self.keys
        clocks = self._clocks()
        if keys.given("time", "sample_time_s"):
            roles.times = [self.given["time"]] if "time" in self.given else []
            roles.other_clocks = clocks
        else:
            roles.times = clocks
        self.taken.update(clocks)
        if "power" not in self.given or "current" in self.given:
            roles.current = self._single("current")
        if roles.current is None:
            roles.power = self._single("power")
        if loaded := roles.current is not None or roles.power is not None:
            texts = (n for n in self._free() if looks_like_direction(self.columns.sample(n)))
            roles.direction = self.given.get("direction", next(texts, None))
        if "voltage" in self.wanted:
            roles.groups = self._series_groups() if keys.group_voltages is None else self.groups
            self.taken.update(roles.groups)
            roles.voltage = (
                self._pack_voltage(roles.groups) if roles.groups else self._voltage(loaded)
            )
        roles.ambient = self._single("ambient")
        if "temperature" in self.wanted:
            roles.temperatures = self._sensors() if keys.temperatures is None else self.sensors
            self.taken.update(roles.measured)
            self._warn_of_unused_temperatures()
        return roles

    def _free(self) -> list[int]:
        return [n for n, h in enumerate(self.headings) if n not in self.taken and not h.set_aside]

    def _unnamed(self) -> list[int]:
        """Columns whose heading gives no role and rules none out."""
        return [
            n
            for n in self._free()
            if not ((h := self.headings[n]).role or h.unit or h.foreign_unit)
            and not (h.says("not_measured") or h.says("not_degrees"))
        ]

    def _candidates(self, role: Role) -> list[int]:
        found = [n for n in self._free() if self.headings[n].role == role]
        return sorted(found, key=lambda n: self.headings[n].rank)

    def _best(self, found: list[int]) -> list[int]:
        return [n for n in found if self.headings[n].rank == self.headings[found[0]].rank]

    def _single(self, role: Role, found: list[int] | None = None) -> int | None:
        if role not in self.wanted:
            return None
        if role in self.given:
            return self.given[role]
        found = self._candidates(role) if found is None else found
        # A column "i" may count the rows.
        found = [n for n in found if self.headings[n].unit or not self._counts(n)]
        found = self._best([n for n in found if any(self.columns.sample(n))] or found)
        labels = " and ".join(map(self.columns.label, found[:4]))
        require(len(found) < 2, f"{labels} may each be the {role}: set {role}")
        return found[0] if found else None

    def _counts(self, column: int) -> bool:
        numbers = self.columns.numbers(column)
        return len(numbers) >= 10 and contents.is_counter(numbers)

    def _clocks(self) -> list[int]:
        columns = self.columns
        named = [n for n in self._candidates("time") if any(columns.sample(n))]
        times = [n for n in named if any(map(is_value, columns.sample(n)))]
        times += [n for n in self._unnamed() if all(map(is_clock, columns.sample(n)[:5]))]
        if times or self.keys.given("time", "sample_time_s"):
            return times
        if named:
            raise InputError(
                f'{columns.label(named[0])} holds "{columns.sample(named[0])[0][:40]}": expected '
                "numbers with no unit, h:mm:ss or date stamps; or set time or sample_time_s"
            )
        for column in self._free() if not columns.layout.stated_step else ():
            heading, numbers = self.headings[column], columns.numbers(column)
            bare = column == 0 and (heading.words == "t" or column in self._unnamed())
            timed = heading.quantity == "time" and not heading.says("not_measured")
            if (timed and contents.rises(numbers)) or (
                bare and contents.rises_evenly(numbers) and np.nanmedian(np.diff(numbers)) != 1
            ):
                self._say_guess([column], "rises as a clock does", "the time", "time")
                return [column]
        return []

    def _say_guess(self, found: list[int], evidence: str, role: str, key: str) -> None:
        self.warnings.append(
            f"{self.columns.labels(found)} is taken as {role}, since it {evidence}: "
            f"if it is not, set {key}"
        )

    def _voltage(self, loaded: bool) -> int | None:
        """A column that holds what a cell can have comes before one that doesn't."""
        found, numbers = self._candidates("voltage"), self.columns.numbers
        alive = [n for n in found if np.isfinite(self.columns.typical(n))] or found
        best = self._best(alive)
        if found or "voltage" in self.given:
            fitting = [n for n in best if contents.cell_volts(numbers(n)) is not None]
            return self._single("voltage", fitting or best)
        # Only a fraction tells a voltage from a code or a count.
        likely = [
            n
            for n in self._unnamed()
            if 2 < self.columns.typical(n) < 4.5
            and np.nanmax(numbers(n)) < 4.6
            and np.nanmin(numbers(n)) > 1.5
            and np.nanmax(numbers(n) % 0.5) > 0
        ]
        if len(likely) == 1 and loaded and self.columns.layout.names[likely[0]]:
            self._say_guess(likely, "holds what a cell's would", "the voltage", "voltage")
            return likely[0]
        if likely:
            self.warnings.append(
                f"no column is named as the voltage, but {self.columns.labels(likely)} may hold "
                "one: if so, set voltage"
            )
        return None

    def _series_groups(self) -> list[int]:
        """The largest family of numbered columns that hold a cell's voltage."""
        if "voltage" in self.given and self._is_a_cell(self.given["voltage"]):
            return []
        likely = [
            n
            for n in self._free()
            if (h := self.headings[n]).role == "voltage"
            or (not h.unit and not h.foreign_unit and WORDS["group"].search(_stem(h.words)))
        ]
        wired = {tuple(self._wired(family)): family for family in self._families(likely)}
        families = [f for f in wired if 2 * sum(map(self._is_a_cell, f)) > len(f)]
        groups = [*max(families, key=len)] if families else []
        others = [n for n in self._candidates("voltage") if n not in groups]
        if len(groups) < 2 or (
            len(groups) < 4 and others and all(map(self._is_a_cell, self._best(others)))
            and self.headings[others[0]].rank < self.headings[groups[0]].rank
        ):  # fmt: skip
            return []  # one cell, with probes on its electrodes
        if spare := wired[tuple(groups)][len(groups) :]:
            self.warnings.append(
                f"{self.columns.labels(spare)}: no voltage in the first rows, so read as not "
                "connected: if there is a group, set group_voltages"
            )
        return self._completed(groups, others)

    def _wired(self, family: list[int]) -> list[int]:
        """A BMS writes all its inputs, and those past the pack's last group read nothing."""
        alive = [n for n, column in enumerate(family) if np.isfinite(self.columns.typical(column))]
        return family[: max(alive, default=-1) + 1]

    def _completed(self, groups: list[int], others: list[int]) -> list[int]:
        """With the column before them, if the pack's voltage shows that it is one of them."""
        before, pack = min(groups) - 1, self._pack_voltage(groups)
        if pack is None or before not in others or not self._is_a_cell(before):
            return groups
        total, volts = self._volts(groups).sum(axis=1), self._volts([before])[:, 0]
        lacking = np.nanmedian((self._pack_volts(pack, total) - total) / volts)
        if not 0.6 < lacking < 1.4 or contents.is_mean_of(volts, self._volts(groups)):
            return groups
        self._say_guess([before], "completes the pack's voltage", "group 1", "group_voltages")
        return [before, *groups]

    def _pack_voltage(self, groups: list[int]) -> int | None:
        if "voltage" in self.given:
            return self.given["voltage"]
        total = np.nansum(self._volts(groups), axis=1)
        misses = {
            n: abs(float(np.nanmedian(self._pack_volts(n, total)) / np.median(total)) - 1)
            for n in self._candidates("voltage")
            if n not in groups and np.isfinite(self.columns.typical(n)) and np.median(total) > 0
        }
        near = [n for n in misses if misses[n] < 0.3]
        return min(near, key=lambda n: round(misses[n], 2), default=None)

    def _pack_volts(self, column: int, total: Array) -> Array:
        numbers = self.columns.numbers(column)
        return numbers / 1e3 if self.columns.typical(column) > 100 * np.nanmax(total) else numbers

    def _is_a_cell(self, column: int) -> bool:
        return contents.cell_volts(self.columns.numbers(column)) is not None

    def _volts(self, found: list[int]) -> Array:
        numbers = [self.columns.numbers(column) for column in found]
        volts = [v if (v := contents.cell_volts(raw)) is not None else raw for raw in numbers]
        return np.column_stack(volts)

    def _families(self, found: list[int]) -> list[list[int]]:
        """Columns whose names differ only in their numbers, in the order of those."""
        families = defaultdict(list)
        for column in found:
            if re.search(r"\d", words := self.headings[column].words):
                families[_stem(words), self.headings[column].unit].append(column)
        return [
            sorted(family, key=lambda n: _natural(self.headings[n].words))
            for family in families.values()
            if len({self.headings[n].words for n in family}) == len(family)
        ]

    def _sensors(self) -> list[int]:
        found, numbers = self._best(self._candidates("temperature")), self.columns.numbers
        if not found:
            sockets = [n for n in self._unnamed() if self.headings[n].says("socket")]
            found = [n for n in sockets if contents.looks_like_celsius(numbers(n))]
            if found:
                self._say_guess(found, "holds what one would", "a temperature", "temperatures")
        in_celsius = {self.headings[n].words for n in found if self.headings[n].unit == "C"}
        twins = {
            n
            for n in found
            if self.headings[n].unit in ("F", "K") and self.headings[n].words in in_celsius
        }
        self.taken |= twins
        found = [n for n in found if n not in twins]
        family = max(self._families(found), key=len, default=[])
        if len(family) >= 3:
            members = np.column_stack([numbers(n) for n in family])
            found = [
                n for n in found if n in family or not contents.is_mean_of(numbers(n), members)
            ]
        return self._by_number(found)

    def _by_number(self, columns: list[int]) -> list[int]:
        """T1, T10, T2 are taken as T1, T2, T10. Other names keep the order of the file."""
        found = [re.match(r"(\D*)(\d{1,6})", self.headings[n].words) for n in columns]
        numbered = [(int(m[2]), n, m[1]) for m, n in zip(found, columns, strict=True) if m]
        alike = len({stem for _, _, stem in numbered}) == 1
        distinct = len({number for number, _, _ in numbered}) == len(columns)
        return [n for _, n, _ in sorted(numbered)] if alike and distinct else columns

    def _warn_of_unused_temperatures(self) -> None:
        unnamed, unused = set(self._unnamed()), []
        for column in self._free():
            heading, numbers = self.headings[column], self.columns.numbers(column)
            named = heading.role in ("temperature", "ambient") or (
                not heading.foreign_unit
                and heading.quantity in (None, "temperature")
                and (heading.quantity or heading.says("temperature") or heading.words[:2] == "t ")
                and not heading.says("not_degrees")
                and abs(self.columns.typical(column)) > 5
            )
            if (named and np.isfinite(numbers).any()) or (
                column in unnamed and contents.looks_like_celsius(numbers)
            ):
                unused.append(column)
        if unused:
            self.warnings.append(
                f"{self.columns.labels(unused)} may hold a temperature, and "
                f"{'is' if len(unused) == 1 else 'are'} not used: "
                "set temperatures, ambient or ignore"
            )


def _stem(words: str) -> str:
    """A name without its number, which may have a bank's letter as in "Cell Voltage A1"."""
    stem = re.sub(r"(?<= )[a-z](?=\d+$)|\d+", "", words)
    return " ".join(stem.split())


def _natural(words: str) -> list[str]:
    return [part.zfill(9) if part.isdecimal() else part for part in re.split(r"(\d+)", words)]
