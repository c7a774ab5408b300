"""What a valid scenario may not mean: wrong units, unsuited presets, keys that do nothing."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from hotzone.scenarios.formats.section import Section
from hotzone.scenarios.setup.bpx import SIZE
from hotzone.scenarios.setup.cell import CellTable
from hotzone.scenarios.setup.layouts import optimises_zones
from hotzone.scenarios.setup.ranges import implausible
from hotzone.scenarios.setup.scenario import Scenario

_MOST = 12
_FAR = 2.0
"""A value is far from the preset's if it is over this many times more or less."""
_AH_PER_LITRE, _OHM_AH, _HIGHEST_C_RATE = (15.0, 350.0), (1e-3, 2.0), 60.0
_NEED_ANOTHER = {"tab_edge", "tab_ratio", "rc_time_constant_s"}
_PHYSICAL = (
    *SIZE,
    *("density_kg_m3", "specific_heat_J_kgK", "capacity_Ah", "min_voltage_V", "max_voltage_V"),
    *("ocv_V", "entropic_V_K", "resistance_ohm", "conductivity_W_mK", "edge_loss_per_m"),
    "face_loss_W_m2K",
)


def cautions(scenario: Scenario, is_log: bool = False) -> list[str]:
    """Warnings. On a log, the tables of the simulation are not looked at."""
    simulated = {"plant", "load", "faults"} if is_log else set()
    found = [*implausible(scenario.model_dump(exclude_unset=True, exclude=simulated))]
    found += _unsuited("cell", scenario.cell, _preset(), "the preset")
    if not is_log and scenario.plant.model_fields_set:
        found += _unsuited("plant", scenario.plant, scenario.cell.resolved(), "[cell]")
    found += [*_mistaken_units(scenario), *_idle_keys(scenario, is_log)]
    return found[:_MOST] + [f"{len(found) - _MOST} more keys are in doubt."] * (len(found) > _MOST)


@cache
def _preset() -> CellTable:
    return CellTable().resolved()


def _unsuited(name: str, table: CellTable, base: CellTable, source: str) -> Iterator[str]:
    """Values that come from `base`, and can't suit those that `table` gives."""
    given = {key for key in table.model_fields_set if getattr(table, key) is not None}
    if table.bpx:
        yield from _not_in_bpx(name, table, given, source)
        given |= set(table.from_bpx())
    if given <= {"preset", "grid", "initial_soc", "initial_temperature_C"}:
        return
    new: dict[str, Any] = vars(table.resolved(base))
    old: dict[str, Any] = vars(base)

    def is_far(ratio: float) -> bool:
        return not 1 / _FAR <= ratio <= _FAR

    def kept(*keys: str) -> str:
        listed = ", ".join(f"{name}.{key} = {old[key]:g}" for key in keys if key not in given)
        return listed and f"{listed} from {source}"

    capacity, resistance = new["capacity_Ah"], new["resistance_ohm"]
    if kept("resistance_ohm") and is_far(growth := capacity / old["capacity_Ah"]):
        yield (
            f"{kept('resistance_ohm')} can't suit a cell of {capacity:g} Ah, and sets its heat: "
            f"about {resistance / growth:.2g} would. Set it."
        )
    elif resistance and not _OHM_AH[0] <= resistance * capacity <= _OHM_AH[1]:
        yield f"{name}.resistance_ohm = {resistance:g} is not plausible at {capacity:g} Ah."
    litres = new["width_mm"] * new["height_mm"] * new["thickness_mm"] / 1e6
    if not _AH_PER_LITRE[0] <= capacity / litres <= _AH_PER_LITRE[1]:
        left = kept(*SIZE, "capacity_Ah")
        yield (
            f"{name}: {capacity:g} Ah in {litres:.2g} litres is no lithium-ion cell"
            + (f", with {left}." if left else ": check the units of capacity_Ah and the size.")
        )
    before, after = (_most(each["conductivity_W_mK"]) for each in (old, new))
    edge = _most(old["edge_loss_per_m"] or 0.0)
    if edge and is_far(after / before) and not any(key.startswith("edge_loss") for key in given):
        yield (
            f"{name}.edge_loss_per_m comes from {source}, and is relative to the conductivity: the "
            f"edges now lose {edge * after:.0f} W/(m²·K) in place of {edge * before:.0f}. Set it."
        )
    volts, limits = [row[1] for row in new["ocv_V"]], ("min_voltage_V", "max_voltage_V")
    if "ocv_V" in given and kept(limits[1]) and abs(max(volts) - new[limits[1]]) > 0.3:
        yield f"{kept(*limits)} can't suit an OCV of {min(volts):g} to {max(volts):g} V."
    elif "ocv_V" not in given and abs(max(volts) - new[limits[1]]) > 0.45:
        yield (
            f"{name}.ocv_V comes from {source}, and reaches {max(volts):g} V: "
            f"it can't suit max_voltage_V = {new[limits[1]]:g}."
        )


def _not_in_bpx(name: str, table: CellTable, given: set[str], source: str) -> Iterator[str]:
    read = table.from_bpx()
    stems = {key.split("_")[0] for key in given if key.startswith(("conductivity", "edge"))}
    left = [k for k in _PHYSICAL if k not in {*given, *read} and k.split("_")[0] not in stems]
    if left:
        yield f"{name}.bpx does not give {', '.join(left)}: they come from {source}."
    if SIZE[0] in read and len(given & {*SIZE}) < 2:
        size = " × ".join(f"{getattr(table, key) or read[key]:.3g}" for key in SIZE)
        yield (
            f"{name}.bpx gives a volume and areas, but no sides: they are taken to be {size} mm. "
            "Set width_mm and height_mm."
        )


def _most(value: float | list[float]) -> float:
    return max(value) if isinstance(value, list) else value


def _mistaken_units(scenario: Scenario) -> Iterator[str]:
    places = {f"faults.{n}.position_mm": f.position_mm for n, f in enumerate(scenario.faults, 1)}
    places["sensors.positions_mm"] = [x for at in scenario.sensors.positions_mm or () for x in at]
    for key, place in places.items():
        if place and 0 < max(place) < 0.5:
            yield f"{key} lies within 0.5 mm of the corner: it takes millimetres, not metres."
    load, parallel = scenario.load, scenario.pack.parallel if scenario.pack else 1
    if currents := [abs(each.current_A) for each in (load, *(load.steps or ())) if each.current_A]:
        capacity = (scenario.cell.resolved().capacity_Ah or 1.0) * parallel
        if (rate := max(currents) * abs(load.scale) / capacity) > _HIGHEST_C_RATE:
            yield f"load: current_A is {rate:.0f} times the capacity an hour: check its unit."


def _idle_keys(scenario: Scenario, is_log: bool) -> list[str]:
    """Keys that are set to something of their own, where nothing reads them."""
    detector, sensors, load, pack = (
        scenario.detector,
        scenario.sensors,
        scenario.load,
        scenario.pack,
    )
    found: list[str] = []

    def unless(is_read: object, name: str, keys: str, reason: str) -> None:
        if not is_read and (table := getattr(scenario, name)) is not None:
            own = [key for key in keys.split() if key in table.model_fields_set]
            found.extend(f"{name}.{k} has no effect {reason}." for k in own if _is_own(table, k))

    is_fitted = detector.is_fitted
    others = " ".join(detector.unused_keys)
    unless(is_fitted, "detector", others, f"on the {detector.kind} detector")
    unless(detector.gain != "steady", "detector", "initial_variance_K2", "with a steady gain")
    is_placed = not sensors.given("nodes", "positions_mm")
    is_zoned = is_placed or (optimises_zones(scenario.placement) and sensors.zones is None)
    unless(is_placed or sensors.zones, "placement", "forbidden_nodes", "on mounted sensors")
    unless(is_zoned or sensors.zones, "placement", "fault_weights fault_modes", "on these zones")
    for name in ("cell", "plant"):
        if getattr(scenario, name).model_fields_set & _NEED_ANOTHER:
            both = (scenario.plant_table, scenario.cell.resolved())
            has_tabs = any(each.heat_map == "tabs" for each in both)
            idle = "tab_ratio" if pack and pack.busbar_resistance_ohm else "tab_edge tab_ratio"
            unless(has_tabs, name, idle, 'without heat_map = "tabs"')
            has_pair = any(each.rc_resistance_ohm for each in both)
            unless(has_pair or is_fitted, name, "rc_time_constant_s", "without rc_resistance_ohm")
    if pack is not None:
        for kind in ("capacity", "resistance"):
            has_table = getattr(pack, f"{kind}_factors")
            unless(not has_table, "pack", f"{kind}_spread", f"on the plant beside {kind}_factors")
    if is_log:
        unless(False, "protection", "action derate_to delay_s latching", "on a log")
        unless(False, "sensors", "faults", "on a log")
        if scenario.faults:
            found.append("[[faults]] have no effect on a log: only `run` injects them.")
    else:
        has_load = load.given("steps", "file", "profile")
        unless(has_load, "load", "repeat", "on a constant load")
        unless(load.model_fields_set - {"scale", "repeat"}, "load", "scale", "with no load")
        unless(load.voltage_V is None, "load", "scale", "on a voltage")
        unless(False, "cell", "face_loss_map", "on the detector's model: only the plant has it")
        unless(False, "load", "temperatures", "in a simulation: `diagnose` reads them")
        unless(load.ambient, "load", "temperature_unit temperature_offset_K", "with no ambient")
        if load.ambient and scenario.ambient_C != Scenario.model_fields["ambient_C"].default:
            found.append("ambient_C has no effect beside load.ambient.")
        is_derated = scenario.protection and scenario.protection.action == "derate"
        unless(is_derated, "protection", "derate_to", "when the contactor opens")
    return found


def _is_own(table: Section, key: str) -> bool:
    """A resolved scenario writes out every default."""
    plain = _preset() if isinstance(table, CellTable) else type(table)()
    return bool(table.model_dump(include={key}) != plain.model_dump(include={key}))
