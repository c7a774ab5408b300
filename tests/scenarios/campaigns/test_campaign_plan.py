import numpy as np
import pytest
from scipy import stats

from hotzone.blocks import InputError
from hotzone.scenarios import load_campaign
from hotzone.scenarios.campaigns.plan import planned_runs

BASE = {"scenario": "hot-spot"}


def drawn(draw, key="faults.1.power_W", **more):
    campaign = load_campaign(BASE | {"repeats": 4000, "random": {key: draw} | more})
    return np.array([run.values[key] for run in planned_runs(campaign, range(1, 4001))])


def test_a_sweep_has_every_combination_and_every_run_its_own_seed():
    sweep = {"faults.1.node": [2, 18], "faults.1.power_W": [1, 2, 3]}
    campaign = load_campaign(BASE | {"repeats": 2, "sweep": sweep})
    scenarios = [campaign.scenario(run) for run in range(1, campaign.runs + 1)]
    points = [(each.faults[0].node, each.faults[0].power_W) for each in scenarios]
    assert points == [(node, watts) for node in (2, 18) for watts in (1, 2, 3) for _ in range(2)]
    assert len({each.seed for each in scenarios}) == 12


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"normal": [2, 0.5]}, stats.norm(2, 0.5)),
        ({"log_uniform": [0.1, 10]}, stats.loguniform(0.1, 10)),
    ],
)
def test_draws_follow_their_distribution(draw, law):
    assert stats.kstest(drawn(draw), law.cdf).pvalue > 0.01


@pytest.mark.parametrize("draw", [{"integers": [1, 4]}, {"choice": [1, 2, 3, 4]}])
def test_whole_draws_are_even_and_include_both_ends(draw):
    values, counts = np.unique(drawn(draw, "faults.1.node"), return_counts=True)
    assert values.tolist() == [1, 2, 3, 4]
    assert stats.chisquare(counts).pvalue > 0.01


def test_a_position_is_drawn_with_independent_coordinates():
    x, y = drawn({"uniform": [[0, 0], [60, 162]]}, "faults.1.position_mm").T
    assert (x.max(), y.max()) == pytest.approx((60, 162), rel=0.01)
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.05


def test_a_draw_depends_on_the_seed_the_key_and_the_run_alone():
    draw = {"uniform": [1, 2]}
    assert np.array_equal(drawn(draw), drawn(draw, ambient_C=draw))
    assert abs(np.corrcoef(drawn(draw), drawn(draw, "ambient_C"))[0, 1]) < 0.05
    source = BASE | {"repeats": 4000, "random": {"faults.1.power_W": draw}}
    assert load_campaign(source).scenario(77).faults[0].power_W == drawn(draw)[76]
    assert load_campaign(source, {"seed": 1}).scenario(77).faults[0].power_W != drawn(draw)[76]


def test_keys_need_no_quotes_and_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "base.toml").write_text("duration_s = 5")
    (tmp_path / "many.toml").write_text(
        'scenario = "base.toml"\n[sweep]\nload.file = ["a.csv"]\n'
        "[random]\nplant.conductivity_W_mK = { uniform = [3, 3] }"
    )
    scenario = load_campaign(tmp_path / "many.toml").scenario(1)
    assert (scenario.load.file, scenario.plant.conductivity_W_mK) == (str(tmp_path / "a.csv"), 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep": {"faults.1.powr_W": [1]}}, "nearest known one is power_W"),
        ({"sweep": {"faults.1.node": []}}, "sweep.faults.1.node"),
        ({"sweep": {"faults.1.node": 3}}, "sweep.faults.1.node: expected a list"),
        ({"sweep": {"ambient_C": [20, float("nan")]}}, "sweep.ambient_C"),
        ({"random": {"ambient_C": {"uniform": [3, 1]}}}, r"\[lowest, highest\]"),
        ({"random": {"ambient_C": {"gauss": [3, 1]}}}, "random.ambient_C.gauss: unknown key"),
        ({"sweep": {"ambient_C": [1]}, "random": {"ambient_C": {"choice": [1]}}}, "in both"),
        ({"repeat": 3}, "nearest known one is repeats"),
        ({"repeats": 10**9}, "the limit is 10,000,000"),
        ({"scenario": "hotspot"}, "did you mean hot-spot"),
        ({"scenario": "gone.toml"}, "gone.toml"),
        ({"format": 2}, "format is 2"),
        ({"requirements": [{"found": 95}]}, "requirements.1.found"),
    ],
)
def test_a_wrong_campaign_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        load_campaign(BASE | changes)
