import json
import tracemalloc
from itertools import combinations

import numpy as np
import pytest

from hotzone.blocks import InputError
from hotzone.blocks.pack.coverage import spread_evenly, watched_groups
from hotzone.scenarios import load, run
from hotzone.scenarios.engine.simulation import Simulation
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.setup.pack_parameters import plant_pack

BOTH = pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])
BASE = {"duration_s": 400, "sample_time_s": 1, "seed": 7001, "load": {"c_rate": 3}}
UNLIKE = {
    "plant.grid": [7, 11],
    "plant.conductivity_W_mK": 7.2,
    "plant.resistance_ohm": 0.0054,
    "pack.plant_contact_W_m2K": 58,
    "pack.capacity_spread": 0.01,
    "pack.resistance_spread": 0.03,
    "pack.sensor_offset_spread_K": 0.2,
}


def fault(cell, node, power_W=5, **more):
    return {"cell": cell, "node": node, "power_W": power_W, "start_s": 100, **more}


def scenario(cells, *faults, kind="zone-filters", changes=None):
    tables = {"pack": {"series": cells}, "faults": list(faults), "detector": {"kind": kind}}
    return load(BASE | tables, changes)


def named(result, kind="hot-spot"):
    return {tuple(alarm["cells"]) for alarm in result.summary["alarms"] if alarm["kind"] == kind}


@BOTH
def test_one_cell_gives_the_single_cells_run(kind):
    changes = {"plant.initial_temperature_C": 27, "sensors.lag_s": 2, "protection.delay_s": 3}
    packed = scenario(1, fault(1, 18), kind=kind, changes=changes)
    pack, single = run(packed), run(load(packed, {"pack": None}))
    shared = set(pack.signals) & set(single.signals)
    assert {"voltage_V", "sensor_2_C", "innovation_2_K", "alarm_2", "protection"} <= shared
    for name in shared:
        assert pack.signals[name] == pytest.approx(single.signals[name], abs=1e-8), name
    assert pack.summary["faults"] == single.summary["faults"]
    assert pack.summary["faults"][0]["isolated"]


def test_a_healthy_pack_that_is_its_model_has_no_innovation():
    changes = {
        "pack.parallel": 2,
        "pack.cold_plate": {"inlet_C": 10, "flow_kg_s": 0.001},
        "sensors.noise_std_K": 0,
        "sensors.cells": [1, 2, 6],
        "ambient_change_K": [[100, 0], [200, 10]],
    }
    signals = run(scenario(4, changes=changes)).signals
    assert signals["sensor_5_C"][-1] - signals["sensor_1_C"][-1] > 0.5
    assert max(np.abs(signals[f"innovation_{n}_K"]).max() for n in range(1, 7)) < 1e-3


@BOTH
@pytest.mark.parametrize(
    "changes",
    [{}, {"pack.cold_plate": {"inlet_C": 15}}, {"pack.series": 2, "pack.parallel": 2}],
    ids=["series", "cooled", "parallel"],
)
def test_a_healthy_pack_unlike_its_model_is_quiet(kind, changes):
    assert run(scenario(4, kind=kind, changes=UNLIKE | changes)).summary["alarms"] == []


def test_the_minimal_96_cell_scenario_names_cell_and_zone():
    draw = np.random.default_rng(7002)
    for seed in range(4):
        cell, node = int(draw.integers(1, 97)), int(draw.integers(1, 25))
        given = {"duration_s": 300, "seed": seed, "pack": {"series": 96}}
        alarm = run(load(given | {"faults": [fault(cell, node)]})).summary["alarms"][0]
        assert (alarm["cell"], alarm["cells"], alarm["zone"]) == (cell, [cell], 1 + (node > 12))


@BOTH
@pytest.mark.parametrize(
    "heat", [fault(3, 21, 30), fault(3, 7, 30), fault(1, 9), fault(3, 6, 100, duration_s=10)]
)
def test_healthy_neighbours_are_not_blamed(kind, heat):
    result = run(scenario(5, heat, kind=kind, changes=UNLIKE | {"duration_s": 600}))
    assert result.summary["faults"][0]["isolated"]
    assert {alarm["cell"] for alarm in result.summary["alarms"]} == {heat["cell"]}
    neighbour, far = (result.signals[f"cell_{cell}_mean_C"] for cell in (2, 5))
    assert (neighbour - far).max() > 0.5


@BOTH
@pytest.mark.parametrize("cells", [(3, 4), (2, 4)])
def test_two_faulty_cells_are_both_named(kind, cells):
    result = run(scenario(6, *(fault(cell, 18) for cell in cells), kind=kind))
    assert named(result) == {(cell,) for cell in cells}


@BOTH
def test_an_alarm_names_the_group_around_a_sparse_sensor(kind):
    changes = {"pack.monitored_cells": 3, "sensors.count": 1, "duration_s": 700}
    result = run(scenario(12, fault(7, 14), kind=kind, changes=changes))
    assert result.summary["sensor_cells"] == [2, 6, 10]
    assert named(result) == {(4, 5, 6, 7, 8)}
    assert result.summary["alarms"][0]["power_W"] is None
    assert "sensor_3_C" in result.signals
    assert "sensor_4_C" not in result.signals


@BOTH
def test_tight_contact_blames_no_neighbour(kind):
    changes = {"pack.contact_W_m2K": 300, "duration_s": 600}
    assert named(run(scenario(7, fault(4, 21, 30), kind=kind, changes=changes))) == {(4,)}


@BOTH
def test_tight_contact_blames_no_other_group(kind):
    changes = {"pack.contact_W_m2K": 300, "sensors.cells": [2, 6, 10], "sample_time_s": 2}
    result = run(scenario(12, fault(6, 21, 30), kind=kind, changes=changes))
    assert {alarm["cell"] for alarm in result.summary["alarms"]} == {6}


def test_a_fault_far_from_the_sensors_is_read_at_its_power_and_place():
    heat = {"cell": 3, "position_mm": [5, 78], "power_W": 5, "start_s": 100}
    alarm = run(scenario(5, heat, kind="likelihood", changes=UNLIKE)).summary["alarms"][0]
    assert alarm["power_W"] == pytest.approx(5, rel=0.3)
    intervals = [alarm["power_interval_W"], alarm["onset_interval_s"]]
    low, high = np.transpose([*intervals, *alarm["position_interval_mm"]])
    assert (low <= [5, 100, 5, 78]).all()
    assert (high >= [5, 100, 5, 78]).all()
    assert high[0] < 3 * low[0]


def test_cells_far_from_any_sensor_are_warned_of():
    near, far = (
        run(scenario(6, changes={"sensors.cells": cells, "duration_s": 2})).summary["warnings"]
        for cells in ([1, 6], [2])
    )
    assert near == []
    assert far[0].startswith("Cell 6 is 4 cells from the nearest sensor")


def test_a_fault_between_the_only_two_monitored_cells_is_found():
    result = run(scenario(3, fault(2, 18), changes={"sensors.cells": [3, 1]}))
    assert named(result) == {(1, 2), (2, 3)}


def test_heat_in_every_cell_alike_still_alarms():
    everywhere = [{"cell": cell, "external": True, "power_W": 8} for cell in range(1, 7)]
    assert len(named(run(scenario(6, *everywhere)))) == 6


@BOTH
def test_a_stuck_sensor_is_blamed_and_not_its_neighbours(kind):
    broken = {"sensors.faults": [{"cell": 3, "sensor": 2, "kind": "stuck", "start_s": 100}]}
    alarms = run(scenario(5, kind=kind, changes=broken)).summary["alarms"]
    assert [(a["kind"], a["cell"], a["zone"]) for a in alarms] == [("sensor", 3, 2)]


def test_a_cell_that_lost_its_sensor_joins_its_neighbours_groups():
    lost = {"sensors.faults": [{"cell": 3, "sensor": 1, "kind": "dropout"}], "duration_s": 700}
    assert {(2, 3), (3, 4)} <= named(run(scenario(6, fault(3, 7), changes=lost)))


def test_thresholds_are_calibrated_for_the_whole_pack():
    changes = UNLIKE | {"detector.false_alarms_per_hour": 0.1, "duration_s": 300}
    summary = run(scenario(4, fault(2, 18), changes=changes)).summary
    assert all(0.12 < level < 0.6 for level in summary["thresholds_K"])
    assert summary["faults"][0]["isolated"]
    assert summary["false_alarms"] == 0


@BOTH
def test_spans_equal_single_steps(kind):
    changes = UNLIKE | {
        "pack.cold_plate": {},
        "sensors.faults": [
            {"cell": 2, "sensor": 1, "kind": "dropout", "duration_s": 5},
            {"cell": 3, "sensor": 2, "kind": "dropout", "start_s": 104, "duration_s": 9},
        ],
        "protection.action": "derate",
        "detector.persistence_s": 3,
        "detector.threshold_K_per_W": 0.01,
        "detector.gain": "time-varying",
    }
    given = scenario(3, fault(3, 6, 20), kind=kind, changes=changes)
    whole, stepped = (
        Simulation(assemble(given).diagram, 1.0, max_span=span).run(170) for span in (1000, 1)
    )
    assert whole["protection.active"][-1] == 1
    for name, rows in whole.signals.items():
        assert stepped[name] == pytest.approx(rows, abs=1e-6, nan_ok=True), name


def test_the_module_opens_its_contactor():
    result = run(load("module-12"))
    (alarm,), (event,) = result.summary["alarms"], result.summary["events"]
    assert (alarm["cell"], alarm["zone"], event["kind"]) == (7, 2, "open-contactor")
    after = result.signals["time_s"] >= event["time_s"]
    assert set(result.signals["current_A"][~after]) == {60}
    assert set(result.signals["current_A"][after]) == {0}
    # The short goes on, and its partner in the group feeds it.
    assert result.signals["cell_8_A"][-1] == pytest.approx(-result.signals["cell_7_A"][-1])
    assert result.signals["cell_8_A"][-1] > 0.5


def test_the_built_in_pack_isolates_its_fault():
    summary = run(load("pack-96")).summary
    assert [(a["cell"], a["zone"]) for a in summary["alarms"]] == [(41, 1)]
    assert summary["warnings"] == []


def test_cells_vary_by_seed_or_table():
    spread = {"pack.capacity_spread": 0.02, "pack.resistance_spread": 0.05}
    first, again, other, pinned = (
        plant_pack(scenario(2000, changes=spread | more))
        for more in ({}, {}, {"seed": 5}, {"seed": 5, "pack.seed": BASE["seed"]})
    )
    assert first == again == pinned != other
    assert np.std(first.capacity_factors) == pytest.approx(0.02, rel=0.06)
    assert np.std(first.resistance_factors) == pytest.approx(0.05, rel=0.06)
    assert abs(np.corrcoef(first.capacity_factors, first.resistance_factors)[0, 1]) < 0.1
    signals = run(scenario(2, changes={"pack.capacity_factors": [1, 0.5]})).signals
    used = [1 - signals[f"cell_{cell}_soc"][-1] for cell in (1, 2)]
    assert used == pytest.approx([1 / 3, 2 / 3])


@BOTH
def test_the_detector_is_told_no_cells_own_factors(kind):
    def detector(factors):
        given = scenario(3, kind=kind, changes={"pack.resistance_factors": factors})
        rig = assemble(given)
        return rig.diagram.blocks[rig.detector.blocks[0]]

    inputs = {"reading": 298.15 + np.outer(np.arange(50), np.arange(6)) / 100, "current": 50}
    first, second = (
        detector(factors).span(np.arange(50.0), 1.0, **inputs)["innovation"]
        for factors in ([1.25, 1, 1], [1, 1, 1.25])
    )
    assert first.any()
    assert (first == second).all()


def test_memory_grows_with_the_cells_and_not_their_square():
    peaks = []
    for cells in (200, 200, 2000):
        tracemalloc.start()
        run(scenario(cells, changes={"duration_s": 20}))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 11 * peaks[1]


@pytest.mark.parametrize("cells", range(1, 12))
def test_no_choice_of_cells_leaves_the_farthest_nearer(cells):
    def farthest(chosen):
        return np.abs(np.subtract.outer(range(1, cells + 1), chosen)).min(axis=1).max()

    for count in range(1, cells + 1):
        chosen = spread_evenly(cells, count)
        assert len(set(chosen)) == count
        assert farthest(chosen) == min(map(farthest, combinations(range(1, cells + 1), count)))
        for own, group in zip(chosen, watched_groups(cells, chosen), strict=True):
            nearest = [
                c for c in range(1, cells + 1) if abs(c - own) == min(abs(c - np.array(chosen)))
            ]
            assert list(group) == nearest


@pytest.mark.parametrize("changes", [{}, {"pack.cold_plate.edge": "left"}])
def test_place_gives_what_a_run_uses(hotzone, tmp_path, changes):
    changes = changes | {"pack.monitored_cells": 24, "duration_s": 5}
    settings = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    status, out, _ = hotzone(
        "place", "pack-96", "--sensors", 3, "--json", "--out", tmp_path, *settings
    )
    placed, used = json.loads(out), run(load("pack-96", changes | {"sensors.count": 3})).summary
    assert status == 0
    assert placed["sensor_cells"] == list(range(2, 97, 4))
    assert placed["positions_mm"] == used["sensor_positions_mm"]
    for key in ("zones", "sensor_cells", "cell_groups"):
        assert placed[key] == used[key]
    assert "24 of the 96 cells" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_written_scenario_repeats_the_run(tmp_path):
    first = run(load("module-12", {"duration_s": 150, "pack.monitored_cells": 5}))
    (tmp_path / "again.toml").write_text(first.scenario_toml(), encoding="utf-8")
    again = run(load(tmp_path / "again.toml"))
    for name, rows in first.signals.items():
        assert again.signals[name] == pytest.approx(rows, abs=1e-9), name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"faults": [fault(5, 1)]}, "faults.1.cell: there is no cell 5: expected 1 to 4"),
        ({"sensors.cells": [9]}, "sensors.cells: there is no cell 9"),
        ({"sensors.cells": [2, 2]}, "each once"),
        ({"sensors.cells": [2], "pack.monitored_cells": 2}, "keep one"),
        ({"pack.monitored_cells": 5}, "pack.monitored_cells: 5 cells can't"),
        ({"pack.series": 0}, "pack.series"),
        ({"pack.series": 100, "pack.parallel": 100}, "limit is 5,000"),
        ({"pack.series": 3000, "plant.grid": [30, 30]}, "coarser grid"),
        ({"pack.series": 5000, "detector.kind": "likelihood"}, "use zone filters"),
        ({"pack.capacity_factors": [1, 1]}, "2 entries, for 4 cells"),
        ({"pack.capacity_spread": 2}, "pack.capacity_spread"),
        ({"pack.contact": 2}, "contact_W_m2K"),
        ({"pack.cold_plate.edge": "front"}, "pack.cold_plate.edge"),
        ({"pack.parallel": 2, "plant.resistance_ohm": 0}, "too small"),
        (
            {"sensors.cells": [2], "sensors.faults": [{"sensor": 1, "kind": "stuck"}]},
            "sensors.faults.1: cell 1 carries no sensors",
        ),
        ({"sensors.faults": [{"sensor": 3, "kind": "stuck"}]}, "no sensor 3: expected 1 to 2"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        run(scenario(4, changes=changes))
