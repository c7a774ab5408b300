"""BPX files, against the `bpx` package and against cells whose shape is known."""

import copy
import json
import warnings

import numpy as np
import pytest

from hotzone.blocks import InputError
from hotzone.scenarios import load, load_campaign, run, run_campaign

KINETICS = {
    "Particle radius [m]": 5e-6,
    "Diffusivity [m2.s-1]": 1e-14,
    "Surface area per unit volume [m-1]": 4e5,
    "Reaction rate constant [mol.m-2.s-1]": 1e-5,
    "Maximum concentration [mol.m-3]": 3e4,
    "Thickness [m]": 5e-5,
}
# An invented pouch cell of 100 × 200 × 8 mm.
FILE = {
    "Header": {"BPX": "1.0.0", "Model": "SPM"},
    "Parameterisation": {
        "Cell": {
            "Lower voltage cut-off [V]": 2.8,
            "Upper voltage cut-off [V]": 4.25,
            "Nominal cell capacity [A.h]": 16,
            "Specific heat capacity [J.K-1.kg-1]": 950,
            "Density [kg.m-3]": 2100,
            "Electrode area [m2]": 0.02,
            "Number of electrode pairs connected in parallel to make a cell": 30,
            "External surface area [m2]": 0.0448,
            "Volume [m3]": 1.6e-4,
        },
        "Negative electrode": KINETICS
        | {
            "OCP [V]": "0.12 + 0.8 * exp(-90 * x) - 0.03 * tanh(40 * (x - 0.5)) - x ** 2 / 50",
            "Entropic change coefficient [V.K-1]": {"x": [0, 1], "y": [2e-4, -2e-4]},
            "Minimum stoichiometry": 0.005,
            "Maximum stoichiometry": 0.8,
        },
        "Positive electrode": KINETICS
        | {
            "OCP [V]": "4.6 - 1.1 * x + -0.02 / cosh(20 * (x - 0.6))",
            "Entropic change coefficient [V.K-1]": -1e-4,
            "Minimum stoichiometry": 0.3,
            "Maximum stoichiometry": 0.95,
        },
    },
}


@pytest.fixture
def scenario(tmp_path):
    def make(part="Cell", changes=(), **cell):
        data = copy.deepcopy(FILE)
        merged = data["Parameterisation"][part] | dict(changes)
        data["Parameterisation"][part] = {k: v for k, v in merged.items() if v is not None}
        (tmp_path / "cell.json").write_text(json.dumps(data))
        keys = {"duration_s": 5, "load": {"c_rate": 1}}
        return load(keys | {"cell": {"bpx": str(tmp_path / "cell.json"), **cell}})

    return make


def test_the_ocv_is_that_of_the_bpx_package(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import bpx

        theirs = bpx.parse_bpx_obj(copy.deepcopy(FILE))
    parts = theirs.parameterisation
    low, high = (
        e.ocp.to_python_function() for e in (parts.negative_electrode, parts.positive_electrode)
    )
    soc = np.linspace(0, 1, 997)
    expected = [
        high(p) - low(n) for n, p in (bpx.get_electrode_stoichiometries(s, theirs) for s in soc)
    ]
    assert scenario().cell_parameters().ocv(soc) == pytest.approx(expected, abs=4e-4)


def test_the_other_values_and_what_is_missing(scenario):
    result = run(scenario(face_loss_W_m2K=5))
    cell = result.scenario.cell_parameters()
    assert (cell.width, cell.height, cell.thickness) == pytest.approx((0.1, 0.2, 0.008))
    assert cell.heat_capacity == pytest.approx(1.6e-4 * 2100 * 950)
    assert (cell.capacity, cell.min_voltage, cell.max_voltage) == (16 * 3600, 2.8, 4.25)
    assert cell.entropic(1.0) == pytest.approx(-1e-4 - (2e-4 - 4e-4 * 0.8))
    missing, shape = result.summary["warnings"]
    assert "not give resistance_ohm, conductivity_W_mK, edge_loss_per_m:" in missing
    assert "100 × 200 × 8 mm" in shape
    assert "bpx" not in result.scenario_toml()


def test_given_sides_and_a_wound_cell_keep_the_mass(scenario):
    sided = scenario(width_mm=160, height_mm=250).cell_parameters()
    assert sided.thickness == pytest.approx(0.004)
    wound = scenario("Cell", {"Electrode area [m2]": 0.6}).cell_parameters()
    assert (wound.width, wound.height, wound.thickness) == pytest.approx(
        (0.1, 0.2, 0.008), rel=1e-3
    )


def test_a_blend_fills_its_higher_material_first(scenario):
    ends = {"Minimum stoichiometry": 0, "Maximum stoichiometry": 1}
    blend = {
        "high": KINETICS | ends | {"OCP [V]": "4.4 - 0.2 * x"},
        "low": KINETICS | ends | {"OCP [V]": "4.0 - 0.2 * x", "Particle radius [m]": 15e-6},
    }
    plain = scenario().cell_parameters().ocv
    blended = scenario("Positive electrode", {"Particle": blend}).cell_parameters().ocv
    for soc, potential in ((0.875, 4.3), (0.375, 3.9)):
        x = 0.95 - 0.65 * soc
        original = 4.6 - 1.1 * x - 0.02 / np.cosh(20 * (x - 0.6))
        assert blended(soc) - plain(soc) == pytest.approx(potential - original, abs=1e-3)


@pytest.mark.parametrize(
    ("ocp", "words"),
    [
        ("open('ran', 'w').close() or x", "it holds"),
        ("x.real", "it holds 'x.real'"),
        ("9 ** 9 ** 9 ** 9", "expected a finite value"),
        ("(" * 500 + "x" + ")" * 500, "is no expression"),
        ("-" * 9000 + "x", "is no expression"),
        ({"x": [0, 1], "y": [1]}, "lists x and y of one length"),
        (None, "expected a finite value"),
    ],
)
def test_a_bad_curve_is_named_and_never_run(ocp, words, scenario, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"cell.json: .*Negative electrode: OCP \[V\]: ") as error:
        run(scenario("Negative electrode", {"OCP [V]": ocp}))
    assert words in str(error.value)
    assert not (tmp_path / "ran").exists()


def test_a_campaign_knows_the_file_by_its_content(scenario, tmp_path):
    scenario()
    (tmp_path / "base.toml").write_text('duration_s = 5\ncell.bpx = "cell.json"\n')
    (tmp_path / "many.toml").write_text('scenario = "base.toml"\n')
    assert run_campaign(tmp_path / "many.toml", tmp_path / "out").summary["failed"] == 0
    scenario("Cell", {"Density [kg.m-3]": 2000})
    with pytest.raises(InputError, match=r"differs in scenario\.cell\.bpx"):
        run_campaign(load_campaign(tmp_path / "many.toml"), tmp_path / "out")
