"""The fit on logs of a finer plant, whose true values it never sees."""

import json

import numpy as np
import pytest
from simulated_logs import SENSORS, cycles, random_plant, simulated_log, true_values

from hotzone.blocks import InputError
from hotzone.scenarios import diagnose, export, fit, load, run

PLANT, OFFSETS = random_plant(np.random.default_rng(21)), [0.25, -0.15]
BENCH = {"plant": PLANT, "sensors": SENSORS | {"offset_K": OFFSETS}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fit")


@pytest.fixture(scope="module")
def healthy(folder):
    return simulated_log(folder / "healthy.csv", **BENCH, **cycles(2, 1))


@pytest.fixture(scope="module")
def fitted(healthy):
    return fit(load({"sensors": SENSORS}), healthy)


def test_the_true_values_lie_within_the_stated_uncertainty(fitted):
    values = fitted.summary["parameters"]
    for key, true in true_values(PLANT, OFFSETS).items():
        assert abs(values[key]["value"] - true) < 3 * values[key]["std"], key
    # An uncertainty that covers anything would pass the above.
    for key, share in {"specific_heat_J_kgK": 0.04, "heat_loss_W_K": 0.08}.items():
        assert values[key]["std"] < share * values[key]["value"]
    assert values["offset_1_K"]["std"] < 0.02
    assert fitted.summary["model_rmse_K"] < 0.04


def test_what_the_data_can_t_tell_stays_at_its_prior(fitted):
    loss = fitted.summary["parameters"]["face_loss_W_m2K"]
    assert (loss["held"], loss["value"]) == (True, 1.5)


@pytest.mark.usefixtures("zone_filters_only")
def test_without_a_voltage_the_heat_capacity_is_held(healthy):
    setup = load({"sensors": SENSORS | {"measure_voltage": False}})
    values = fit(setup, healthy).summary["parameters"]
    assert values["specific_heat_J_kgK"]["held"]
    ratio = values["resistance_ohm"]["value"] / values["specific_heat_J_kgK"]["value"]
    assert ratio == pytest.approx(PLANT["resistance_ohm"] / PLANT["specific_heat_J_kgK"], rel=0.1)


@pytest.mark.usefixtures("zone_filters_only")
def test_the_curves_are_recovered(folder):
    entropic = [[0, -4e-4], [0.5, 1e-4], [1, -1e-4]]
    ocv = [
        [0, 3.0],
        [0.2, 3.24],
        [0.6, 3.3],
        [1, 3.4],
    ]  # far below the prior, as for iron phosphate
    plant = PLANT | {"entropic_V_K": entropic, "ocv_V": ocv, "min_voltage_V": 2.3}
    log = simulated_log(folder / "curves.csv", plant=plant, **cycles(2, 1))
    curves = fit(load({"sensors": SENSORS, "cell": {"initial_soc": 0.9}}), log).summary["curves"]
    for key, rows, tolerance in (("ocv_V", ocv, 0.005), ("entropic_V_K", entropic, 4e-5)):
        soc, value = np.array(curves[key]["soc"]), np.array(curves[key]["value"])
        seen = (soc > 0.22) & (soc < 0.88)
        assert value[seen] == pytest.approx(
            np.interp(soc[seen], *np.transpose(rows)), abs=tolerance
        )


@pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])
def test_three_times_the_current_is_quiet_and_a_fault_is_not(folder, fitted, kind):
    setup, harder = load(fitted.setup, {"detector.kind": kind}), BENCH | cycles(6, 1) | {"seed": 1}
    assert diagnose(setup, simulated_log(folder / "hard.csv", **harder)).summary["alarms"] == []
    fault = {"position_mm": [35, 40], "power_W": 3, "start_s": 1500}
    log = simulated_log(folder / "faulty.csv", faults=[fault], **harder)
    first = diagnose(setup, log).summary["alarms"][0]
    assert (first["kind"], first["zone"]) == ("hot-spot", 1)
    assert 1500 < first["time_s"] < 1560


def test_the_written_setup_serves_diagnose_run_and_export(folder, fitted):
    fitted.write(folder / "fitted.toml")
    setup = load(folder / "fitted.toml")
    assert 'file = "healthy.csv"' in (folder / "fitted.toml").read_text(encoding="utf-8")
    assert diagnose(setup).summary["model_rmse_K"] == pytest.approx(fitted.summary["model_rmse_K"])
    simulated = run(setup).summary
    assert simulated["alarms"] == []
    assert simulated["peak_temperature_C"] > 28
    export(setup, folder / "fmus", backend="python")
    assert (folder / "fmus" / "zone_filter_2.fmu").is_file()


def test_several_runs_and_a_held_value_from_the_command_line(folder, healthy, hotzone):
    short = {"duration_s": 600, "load": {"c_rate": 3}, "cell": {"initial_soc": 0.7}}
    second = simulated_log(folder / "second.csv", **BENCH, **short)
    (setup := folder / "setup.toml").write_text(
        "sensors.nodes = [7, 19]\n[detector]\nkind = 'likelihood'\nfalse_alarms_per_hour = 0.001"
    )
    arguments = [setup, healthy, second, "--hold", "conductivity_W_mK", "--json"]
    status, out, _ = hotzone("fit", *arguments, "--out", folder / "two.toml")
    runs, written = json.loads(out)["runs"], load(folder / "two.toml")
    assert status == 0
    assert runs[0]["initial_soc"] - runs[1]["initial_soc"] == pytest.approx(0.2, abs=0.01)
    assert [each["alarms"] for each in runs] == [0, 0]
    assert written.cell.conductivity_W_mK == [5.99, 5.99]
    assert written.detector.false_alarms_per_hour == 0.001


def test_bad_input_is_refused(folder, healthy, hotzone):
    setup = load({"sensors": SENSORS})
    with pytest.raises(InputError, match="width_mm can't be held"):
        fit(setup, healthy, hold=["width_mm"])
    with pytest.raises(InputError, match="at least 100"):
        fit(setup, simulated_log(folder / "brief.csv", duration_s=50))
    with pytest.raises(InputError, match="found 2 temperatures"):
        fit(load({"sensors": {"nodes": [7]}}), healthy)
    status, _, err = hotzone("fit", "healthy", healthy, "--out", healthy)
    assert (status, "is a log" in err) == (2, True)
