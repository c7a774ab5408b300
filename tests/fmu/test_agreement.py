"""Each FMU against the block that it came from."""

from dataclasses import replace

import fmu_cases
import numpy as np
import pytest
from fmu_cases import (
    BLOCKS,
    CELL,
    GRID,
    LAYOUT,
    PACK,
    assert_same_signals,
    inputs_for,
    needs_compiler,
)

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.checks import InputError
from hotzone.blocks.detectors.decision import AlarmRule
from hotzone.blocks.detectors.pack.heat import CellSpread
from hotzone.blocks.detectors.zones.gains import FilterTuning
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.pack.coupling.cells import FaceCell
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.protection import Protection
from hotzone.blocks.sensors import SensorArray
from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu

T = np.arange(300) * 0.1


def exported_now(block, folder, flavour=("native", 2), **options):
    path = folder / "block.fmu"
    export_block(block, path, backend=flavour[0], fmi=flavour[1], cross=False)
    return ImportedFmu(path, **options)


@pytest.mark.parametrize("name", BLOCKS)
def test_every_output_agrees(name, flavour, exported):
    block, inputs = BLOCKS[name](), inputs_for(name, T)
    expected = block.span(T, 0.1, **inputs)
    assert all(np.nanmax(values) > np.nanmin(values) for values in expected.values())
    assert_same_signals(ImportedFmu(exported(name, flavour)).span(T, 0.1, **inputs), expected)


@pytest.mark.parametrize("name", ["cell", "load", "faults", "protection", "pack", "face_cell"])
def test_steps_of_varying_length(name, flavour, exported):
    dt = np.random.default_rng(0).choice([1e-4, 0.03, 0.7, 1.0, 4.5], 60)
    t = 2.0 + dt.cumsum() - dt
    inputs = inputs_for(name, t)
    found = ImportedFmu(exported(name, flavour)).span(t, dt, **inputs)
    assert_same_signals(found, BLOCKS[name]().span(t, dt, **inputs))


@pytest.mark.parametrize("name", ["sensors", "zone_filter"])
def test_sampled_blocks_keep_their_period(name, flavour, exported):
    """Each sample takes the inputs in force at its time, and each output is the latest sample's."""
    hundredths = np.random.default_rng(0).choice([1, 3, 10, 25, 170], 80)
    starts = hundredths.cumsum() - hundredths
    inputs = inputs_for(name, starts / 100)
    found = ImportedFmu(exported(name, flavour)).span(starts / 100, hundredths / 100, **inputs)

    samples = np.arange(starts[-1] // 10 + 1)
    in_force = np.searchsorted(starts, samples * 10, side="right") - 1
    held = {key: rows[in_force] for key, rows in inputs.items()}
    outputs = BLOCKS[name]().span(samples * 0.1, 0.1, **held)
    assert_same_signals(found, {key: rows[starts // 10] for key, rows in outputs.items()})


def changed_cell():
    cell = replace(
        CELL,
        initial_soc=0.9,
        capacity=9e3,
        resistance=0.01,
        conductivity_x=2.0,
        conductivity_y=20.0,
        density=CELL.density * 150 / CELL.heat_capacity,
        face_loss=(30, 0),
    )
    values = {"initial_temperature": 310, "heat_capacity": 150, "face_loss": [30, 0]}
    same = ("initial_soc", "capacity", "resistance", "conductivity_x", "conductivity_y")
    return Cell(cell, initial_temperature=310), values | {key: getattr(cell, key) for key in same}


def changed_member():
    """The cold plate is on the left, so the conductivity along x stays."""
    block, values = changed_cell()
    del values["conductivity_x"]
    cell = replace(block.parameters, conductivity_x=CELL.conductivity_x)
    return Pack(replace(PACK, cell=cell, contact=900), initial_temperature=310), values


def changed_pack():
    block, values = changed_member()
    return block, values | {"contact": 900}


def changed_face_cell():
    pack, values = changed_member()
    block = FaceCell.of(pack, 3)
    own = {key: getattr(block.parameters, key) for key in ("capacity", "resistance", "face_loss")}
    return block, values | own | {"contact": [900, 0]}


def changed_pack_filters():
    return fmu_cases.pack_filters(0.1), {"threshold": [0.1, 0.2]}


def changed_sensors():
    old, values = (
        fmu_cases.sensors(),
        {"noise_std": [0, 0.2, 0.01], "offset": -1, "seed": 2**31 - 1},
    )
    return SensorArray(GRID, old.places, lag=old.lag, faults=old.faults, **values), values


def changed_zone_filter():
    old = fmu_cases.zone_filter()
    same = ("tuning", "offsets", "entropic", "threshold_per_watt", "load_time_constant")
    block = ZoneFilter(
        replace(CELL, initial_soc=0.9),
        LAYOUT,
        2,
        rule=replace(old.rule, threshold=0.05),
        initial_temperature=300.5,
        sensor_lag=old.heat.lag,
        doubt=old.heat.doubt,
        **{key: getattr(old, key) for key in same},
    )
    return block, {"threshold": 0.05, "initial_temperature": 300.5, "initial_soc": 0.9}


def changed_protection():
    values = {"factor": 0.5, "delay": 1.0}
    return Protection(2, latching=False, **values), values


@pytest.mark.parametrize(
    "change",
    [
        changed_cell,
        changed_sensors,
        changed_zone_filter,
        changed_protection,
        changed_pack,
        changed_pack_filters,
        changed_face_cell,
    ],
)
def test_parameters_set_in_the_host_take_effect(change, flavour, exported):
    name, (block, values) = change.__name__.removeprefix("changed_"), change()
    inputs = inputs_for(name, T[:120])
    found = ImportedFmu(exported(name, flavour), parameters=values).span(T[:120], 0.1, **inputs)
    assert_same_signals(found, block.span(T[:120], 0.1, **inputs))


@pytest.mark.parametrize("name", ["cell", "sensors", "zone_filter"])
def test_state_is_restored_in_another_instance(name, flavour, exported):
    inputs, path = inputs_for(name, T[:90]), exported(name, flavour)
    early, late = ({key: rows[part] for key, rows in inputs.items()} for part in np.s_[:55, 55:])
    changed = {"cell": {"heat_capacity": 99}, "sensors": {"seed": 9}}.get(name)
    first, second = ImportedFmu(path, parameters=changed), ImportedFmu(path)
    first.span(T[:55], 0.1, **early)
    second.restore(first.save())
    assert_same_signals(second.span(T[55:90], 0.1, **late), first.span(T[55:90], 0.1, **late), 0)


@needs_compiler
def test_a_fine_grid_keeps_to_separable_shapes(tmp_path):
    block = Cell(replace(CELL, nodes=(60, 90)))
    inputs = {"current": 30, "fault_power": 3 * block.parameters.grid.weights((0.02, 0.1))}
    found = exported_now(block, tmp_path, ("native", 3)).span([0, 5, 10], 5, **inputs)
    assert_same_signals(found, block.span([0, 5, 10], 5, **inputs))
    assert (tmp_path / "block.fmu").stat().st_size < 700_000  # dense shapes would take 230 MB


@needs_compiler
def test_quantised_readings_agree(tmp_path):
    block = SensorArray(GRID, [3], noise_std=0.1, resolution=0.0625, sample_time=0.25)
    t = np.arange(500) * 0.25
    assert_same_signals(exported_now(block, tmp_path).span(t, 0.25), block.span(t, 0.25))


@needs_compiler
def test_a_filter_with_a_long_sample_time_agrees(tmp_path):
    block = ZoneFilter(CELL, LAYOUT, 1, sample_time=20, rule=AlarmRule(threshold=0.1))
    t = T * 200
    inputs = inputs_for("zone_filter", T) | {"current": np.sin(t)}
    found = exported_now(block, tmp_path).span(t, 20, **inputs)
    assert_same_signals(found, block.span(t, 20, **inputs))


@needs_compiler
def test_a_filter_that_a_lost_sensor_makes_unstable_stops(tmp_path):
    block = ZoneFilter(CELL, LAYOUT, 1)
    # Positive feedback from sensor 1, which only sensor 2 holds down.
    gain = np.outer(np.ones(GRID.size), [-0.01, 1.0])
    block.schedule = replace(block.schedule, gains=(gain,))
    fmu = exported_now(block, tmp_path)
    fmu.step(0, 0.1, reading=[np.nan, 300])
    with pytest.raises(InputError, match="unstable with a sensor missing"):
        fmu.step(0.1, 0.1, reading=[300, np.nan])


def test_samples_follow_a_host_whose_clock_is_rounded(flavour, exported):
    """Its error adds up to several times what counts as the same instant."""
    inputs, block = inputs_for("zone_filter", T), BLOCKS["zone_filter"]()
    found = ImportedFmu(exported("zone_filter", flavour)).span(T * (1 - 5e-6), 0.1, **inputs)
    assert_same_signals(found, block.span(T, 0.1, **inputs))


@needs_compiler
@pytest.mark.parametrize(
    ("series", "changes"),
    [
        (1, {"monitored": None}),
        (5, {"monitored": [3], "initial_temperature": 299, "spread": CellSpread()}),
        (5, {"monitored": None, "sample_time": 5, "tuning": FilterTuning()}),
    ],
)
def test_the_filters_of_other_packs_agree(series, changes, tmp_path):
    block = fmu_cases.pack_filters(pack=PackParameters(cell=CELL, series=series), **changes)
    inputs, dt = inputs_for("pack_filters", T), block.sample_time
    inputs["reading"] = inputs["reading"][:, : block.inputs[0].size]
    inputs["group_voltage"] = np.tile(inputs["group_voltage"], 2)[:, :series]
    t = np.arange(len(T)) * dt
    found = exported_now(block, tmp_path).span(t, dt, **inputs)
    assert_same_signals(found, block.span(t, dt, **inputs))
