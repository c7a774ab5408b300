"""Which column is which: from the `[[log]]` keys first, then from the header."""

import difflib
import re
from dataclasses import dataclass

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.current import looks_like_direction
from hotzone.scenarios.logs.layout import Layout, is_value
from hotzone.scenarios.logs.names import Role, read_headings


@dataclass(frozen=True)
class Roles:
    """Columns count from 0 here."""

    times: list[int]
    """The candidates, the best first."""
    current: int | None
    direction: int | None
    voltage: int | None
    ambient: int | None
    temperatures: list[int]


class Columns:
    def __init__(self, layout: Layout, keys: LogTable) -> None:
        self.layout, self.keys = layout, keys
        self.headings = read_headings(layout.names, layout.units)

    def label(self, column: int) -> str:
        name = self.layout.names[column]
        return f'column "{name}"' if name else f"column {column + 1}"

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self.layout.sample[:200]]

    def overview(self) -> str:
        cells = self.layout.names if any(self.layout.names) else self.layout.sample[0]
        listed = ", ".join(f"{n}: {cell[:40]}" for n, cell in enumerate(cells[:40], 1) if cell)
        return (
            f"its columns are {listed}" if any(self.layout.names) else f"its first row is {listed}"
        )

    def find(self, key: str, wanted: int | str) -> int:
        names = self.layout.names
        if isinstance(wanted, int):
            require(wanted <= len(names), f"{key} = {wanted}, but there are {len(names)} columns")
            return wanted - 1
        loose = " ".join(wanted.casefold().split())
        for matches in (
            [n for n, name in enumerate(names) if name == wanted],
            [n for n, name in enumerate(names) if " ".join(name.casefold().split()) == loose],
            [n for n, heading in enumerate(self.headings) if heading.words == loose],
            [n for n, name in enumerate(names) if name.casefold().startswith(f"{loose} ")],
        ):
            require(len(matches) < 2, f'{key}: several columns are "{wanted}": give its number')
            if matches:
                return matches[0]
        near = difflib.get_close_matches(wanted, names, n=1)
        hint = f'the nearest is "{near[0]}"' if near else self.overview()
        raise InputError(f'{key}: there is no column "{wanted}"; {hint}')

    def roles(self, wanted: tuple[Role, ...]) -> Roles:
        """Roles that are not wanted are left out, and so can't be ambiguous."""
        keys = self.keys
        given = {
            key: self.find(key, getattr(keys, key))
            for key in keys.given("time", "current", "direction", "voltage", "ambient")
        }
        listed = [self.find("temperatures", column) for column in keys.temperatures or []]
        used = [*given.values(), *listed]
        for column in used:
            require(used.count(column) == 1, f"{self.label(column)} is given two roles")
        taken = {*used, *(self.find("ignore", column) for column in keys.ignore or [])}

        def candidates(role: Role) -> list[int]:
            found = [n for n, h in enumerate(self.headings) if h.role == role and n not in taken]
            return sorted(found, key=lambda n: self.headings[n].rank)

        def best(role: Role) -> list[int]:
            found = candidates(role) if role in wanted else []
            return [n for n in found if self.headings[n].rank == self.headings[found[0]].rank]

        def single(role: Role) -> int | None:
            if role in given:
                return given[role] if role in wanted else None
            found = best(role)
            labels = " and ".join(map(self.label, found[:4]))
            require(len(found) < 2, f"{labels} may each be the {role}: set {role}")
            return found[0] if found else None

        named = [n for n in candidates("time") if any(self.sample(n))]
        times = [n for n in named if any(map(is_value, self.sample(n)))]
        if named and not times and not keys.given("time", "sample_time_s"):
            raise InputError(
                f'{self.label(named[0])} holds "{self.sample(named[0])[0][:40]}": expected '
                "numbers with no unit, h:mm:ss or date stamps; or set time or sample_time_s"
            )
        directions = (
            n
            for n in range(len(self.headings))
            if n not in taken and looks_like_direction(self.sample(n))
        )
        current = single("current")
        sensors = self._by_number(best("temperature")) if keys.temperatures is None else listed
        return Roles(
            times=[given["time"]] if "time" in given else [] if keys.sample_time_s else times,
            current=current,
            direction=None if current is None else given.get("direction", next(directions, None)),
            voltage=single("voltage"),
            ambient=single("ambient"),
            temperatures=sensors if "temperature" in wanted else [],
        )

    def _by_number(self, columns: list[int]) -> list[int]:
        """T1, T10, T2 are taken as T1, T2, T10. Other names keep the order of the file."""
        found = [re.match(r"(\D*)(\d{1,6})", self.headings[n].words) for n in columns]
        numbered = [(int(m[2]), n, m[1]) for m, n in zip(found, columns, strict=True) if m]
        alike = len({stem for _, _, stem in numbered}) == 1
        distinct = len({number for number, _, _ in numbered}) == len(columns)
        return [n for _, n, _ in sorted(numbered)] if alike and distinct else columns
