"""Batched runs against the ordinary runner."""

import pytest

from hotzone.scenarios import load_campaign, run
from hotzone.scenarios.campaigns import work
from hotzone.scenarios.campaigns.plan import planned_runs
from hotzone.scenarios.campaigns.rows import outcome


def uniform(low, high):
    return {"uniform": [low, high]}


ANYWHERE = {"faults.1.position_mm": uniform([0, 0], [60, 162]), "faults.1.power_W": uniform(2, 30)}
URBAN = {"load.profile": "urban", "cell.initial_soc": 0.8}
BATCHED = {
    "noise": {"set": {"detector.threshold_K": 0.11}},
    "a twin that is not quiet": {
        "set": {"detector.threshold_K": 0.1, "faults.1.power_W": 0.05, "sensors.lag_s": 1}
    },
    "twins of drawn plants": {
        "set": {"detector.threshold_K": 0.1, "faults.2": {"node": 6, "power_W": 8, "start_s": 90}},
        "sweep": {"faults.1.power_W": [0.5, 5]},
        "random": {"plant.conductivity_W_mK": uniform(3.6, 8.4)},
    },
    "thermal values": {
        "set": URBAN,
        "random": ANYWHERE
        | {
            "plant.conductivity_W_mK": uniform(3.6, 8.4),
            "plant.edge_loss_top_per_m": uniform(1, 4),
            "plant.thickness_mm": uniform(9, 10),
            "plant.initial_temperature_C": uniform(20, 30),
        },
    },
    "edges between samples": {
        "set": {"load.c_rate": 0, "faults.1.power_W": 400, "faults.1.node": 19},
        "random": {
            "faults.1.start_s": uniform(50, 50.2),
            "faults.1.duration_s": uniform(0.01, 0.2),
        },
    },
    "ramp and outside heat": {
        "set": {"faults.1.ramp_W_s": 0.1, "faults.2": {"external": True, "power_W": 6}},
        "random": {"faults.1.start_s": uniform(0, 100), "faults.2.start_s": uniform(100, 350)},
    },
    "poor sensors": {
        "set": {
            "cell.initial_temperature_C": 25,
            "sensors.faults": [{"sensor": 1, "kind": "stuck", "start_s": 200}],
            "detector": {"settling_s": 60, "persistence_s": 1, "threshold_K_per_W": 0.01},
        },
        "random": {
            "sensors.offset_K": uniform([-1, -1], [1, 1]),
            "sensors.lag_s": uniform(0, 5),
            "sensors.resolution_K": {"choice": [0, 0.1]},
        },
    },
    "fine plant": {"set": {"plant.grid": [9, 11]}, "sweep": {"faults.1.node": [2, 18]}},
    "entropic plant": {"set": {"plant.entropic_V_K": -2e-4}, "random": ANYWHERE},
    "short": {"random": {"faults.1.resistance_ohm": uniform(1, 3)}},
    "electrical values": {
        "set": {"cell.initial_soc": 0.3, "sensors.measure_voltage": False},
        "random": {"plant.resistance_ohm": uniform(0.004, 0.008)},
    },
    "load edges": {"set": {"load.steps": [{"duration_s": 30.03, "c_rate": 4}], "load.repeat": 3}},
    "calibrated": {
        "set": {"detector.false_alarms_per_hour": 1},
        "sweep": {"sensors.noise_std_K": [0.02, 0.2]},
    },
    "power": {"set": {"load.power_W": 120}, "random": ANYWHERE},
    "protocol": {"set": {"load.steps": [{"c_rate": 5, "until_soc": 0.8}]}, "random": ANYWHERE},
    "cooling": {
        "set": {"cooling.factor": [[50, 0]]},
        "random": {"plant.edge_loss_W_m2K": uniform(5, 50)},
    },
    "face map": {"sweep": {"plant.face_loss_map": [[[1], [9]]]}},
    "connection": {"random": {"faults.1.series_resistance_ohm": uniform(0.002, 0.004)}},
    "runaway": {"set": {"plant.self_heating": True, "faults.1.power_W": 300, "duration_s": 110}},
    "four sensors": {"set": {"sensors.nodes": [5, 12, 18, 23]}, "random": ANYWHERE},
}
ALONE = {
    "protection": {"set": {"protection.action": "derate"}},
    "varying gain": {"set": {"detector.gain": "time-varying"}},
    "dropout": {"set": {"sensors.faults": [{"sensor": 1, "kind": "dropout", "start_s": 120}]}},
}


@pytest.mark.parametrize("name", BATCHED | ALONE)
def test_a_row_is_what_the_run_gives_alone(name, monkeypatch):
    campaign = load_campaign({"scenario": "hot-spot", "repeats": 6} | (BATCHED | ALONE)[name])
    alone = []
    monkeypatch.setattr(work, "run", lambda scenario: alone.append(scenario) or run(scenario))
    rows = work.Workshop(campaign).outcomes(planned_runs(campaign, range(1, campaign.runs + 1)))
    assert len(alone) == (campaign.runs if name in ALONE else 0)
    assert any(row["alarms"] for row in rows)
    for number, row in enumerate(rows, 1):
        scenario = campaign.scenario(number)
        assert row == pytest.approx(outcome(run(scenario).summary, scenario), abs=1e-7)


@pytest.mark.parametrize("name", ["noise", "thermal values", "fine plant"])
def test_a_row_does_not_depend_on_its_stretch(name):
    campaign = load_campaign({"scenario": "hot-spot", "repeats": 6} | BATCHED[name])
    together = work.Workshop(campaign).make(range(1, 7)).rows
    assert together.slice(4, 1).equals(work.Workshop(campaign).make(range(5, 6)).rows)
