"""Fitting and diagnosing a module's temperatures, from a finer plant that is unlike the model."""

import pytest

from hotzone.scenarios import diagnose, fit, load, run

SETUP = {"pack": {"series": 2, "parallel": 2}, "sensors": {"nodes": [7, 19]}}
PLANT = {
    "duration_s": 3000,
    "sample_time_s": 10,
    "plant": {"grid": [7, 11], "resistance_ohm": 0.006, "conductivity_W_mK": 7.5},
    "plant.face_loss_W_m2K": 8,
    "pack.resistance_spread": 0.02,
    "pack.sensor_offset_spread_K": 0.2,
    "pack.seed": 1,
}
BOTH = pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])


def log(seed, c_rate, *faults):
    """As a BMS has it, but for the group voltages, which have a detector of their own."""
    steps = [{"c_rate": rate, "duration_s": 1000} for rate in (c_rate, 0, -1)]
    signals = run(
        load(SETUP, PLANT | {"seed": seed, "load.steps": steps, "faults": faults})
    ).signals
    names = ["time_s", "current_A", "voltage_V", "ambient_C"]
    return {name: signals[name] for name in [*names, *(f"sensor_{n}_C" for n in range(1, 9))]}


@pytest.fixture(scope="module")
def fitted():
    return fit(load(SETUP), log(1, 2))


def test_the_fit_finds_the_common_cell_and_says_what_it_could_not(fitted):
    values, warnings = fitted.summary["parameters"], " ".join(fitted.summary["warnings"])
    assert values["resistance_ohm"]["value"] == pytest.approx(0.006, rel=0.1)
    assert values["face_loss_W_m2K"]["value"] == pytest.approx(8, rel=0.3)
    assert abs(values["contact_W_m2K"]["value"] - 50) < 2 * values["contact_W_m2K"]["std"]
    assert values["contact_W_m2K"]["held"] == ("contact between cells" in warnings)


@BOTH
def test_another_rate_is_silent_and_the_stated_weakest_fault_is_found(fitted, kind):
    setup = load(fitted.setup, {"detector.kind": kind})
    healthy = diagnose(setup, log(2, 2.5)).summary
    assert healthy["alarms"] == []
    worst = healthy["weakest_fault"]
    fault = {key: worst[key] for key in ("cell", "position_mm", "start_s")}

    def cells_named(factor):
        faulty = log(2, 2.5, fault | {"power_W": factor * healthy["weakest_fault_W"]})
        alarms = diagnose(setup, faulty).summary["alarms"]
        return {a["cell"] for a in alarms if a["time_s"] <= worst["start_s"] + worst["within_s"]}

    assert cells_named(1.5) == {worst["cell"]}
    assert cells_named(0.4) == set()


def test_alarms_from_a_setup_that_was_not_fitted_come_with_a_warning(fitted):
    faulty = log(2, 2, {"cell": 3, "node": 7, "power_W": 5, "start_s": 2000})
    for setup, is_warned in ((load(SETUP), True), (fitted.setup, False)):
        summary = diagnose(setup, faulty).summary
        assert summary["alarms"]
        assert any("heat was not fitted" in each for each in summary["warnings"]) == is_warned
