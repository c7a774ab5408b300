from dataclasses import replace
from itertools import combinations, product

import numpy as np
import plate
import pytest

from hotzone.blocks import POUCH_10AH, InputError, choose_zones, place_sensors

SMALL = replace(POUCH_10AH, nodes=(2, 4), edge_loss=(3.0, 11.0, 8.0, 2.0), face_loss=(6.0, 2.0))
WEIGHTS = np.diag([1.0, 0.2, 3.0, 1.0, 0.5, 2.0, 1.0, 0.1])
MODES = np.random.default_rng(4).uniform(0, 1, (8, 6)).round()


def brute_force(cell, count, distribution=None, forbidden=(), min_zone=1, max_zone=99, only=None):
    """The best objective and its sensors, over every choice of sensors and of zones."""
    m = np.eye(cell.grid.size) if distribution is None else distribution
    gains = np.linalg.solve(-plate.system_matrix(cell), m)
    members = np.eye(count)[np.array(list(product(range(count), repeat=m.shape[1])))]
    sizes = members.sum(axis=1)
    members = members[((sizes >= min_zone) & (sizes <= max_zone)).all(axis=1)]
    allowed = [node for node in range(1, cell.grid.size + 1) if node not in forbidden]
    best = {}
    for nodes in [only] if only else combinations(allowed, count):
        rows = np.array(nodes) - 1
        g = gains[rows] @ members
        inside = (np.diagonal(m[rows] @ members, axis1=1, axis2=2) > 0).all(axis=1)
        valid = inside & (np.linalg.matrix_rank(g) == count)
        best[nodes] = ((np.diagonal(g, axis1=1, axis2=2) ** 2).sum(axis=1) * valid).max()
    top = max(best.values())
    return top, {nodes for nodes, value in best.items() if value > top * (1 - 1e-9)}


def test_reference_for_one_sensor():
    assert set(place_sensors(POUCH_10AH, 1).ties) == {(14,), (15,)}


def test_reference_for_two_sensors():
    placement = place_sensors(POUCH_10AH, 2)
    assert placement.exact
    assert placement.layout.places == (7, 19)
    assert set(placement.ties) == {(7, 19), (6, 19), (7, 18), (6, 18)}
    assert placement.objective == pytest.approx(1.34338e6, abs=5)
    assert placement.layout.zones == (tuple(range(1, 13)), tuple(range(13, 25)))
    assert not placement.warnings


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"forbidden": [4, 5, 6]},
        {"distribution": WEIGHTS},
        {"distribution": MODES},
        {"min_zone": 2},
    ],
    ids=["plain", "forbidden", "weights", "modes", "bounded"],
)
def test_against_brute_force(count, rules):
    placement = place_sensors(SMALL, count, **rules)
    objective, ties = brute_force(SMALL, count, **rules)
    assert placement.exact
    assert placement.objective == pytest.approx(objective, rel=1e-9)
    assert set(placement.ties) == ties


def test_an_upper_bound_against_brute_force():
    objective, _ = brute_force(SMALL, 3, max_zone=3)
    assert place_sensors(SMALL, 3, max_zone=3).objective == pytest.approx(objective, rel=1e-9)


def test_zones_for_mounted_sensors_against_brute_force():
    objective, _ = brute_force(SMALL, 3, only=(1, 4, 7))
    assert choose_zones(SMALL, [1, 4, 7]).objective == pytest.approx(objective, rel=1e-9)


def test_a_degenerate_optimum_is_warned_of_and_a_bound_cures_it():
    cell = replace(POUCH_10AH, face_loss=(1.0, 1.0))
    free, bounded = place_sensors(cell, 2), place_sensors(cell, 2, min_zone=10)
    assert min(map(len, free.layout.zones)) == 1
    assert "degenerate" in free.warnings[0]
    assert min(map(len, bounded.layout.zones)) >= 10
    assert not bounded.warnings


def test_a_large_problem_says_that_it_searched():
    cell = replace(POUCH_10AH, nodes=(10, 20))
    placement = place_sensors(cell, 6)
    assert not placement.exact
    spread_evenly = choose_zones(cell, [15, 46, 85, 116, 155, 186])
    assert placement.objective >= spread_evenly.objective


@pytest.mark.parametrize(
    ("count", "rules", "words"),
    [
        (0, {}, "expected 1 to"),
        (2, {"min_zone": 5}, "can't be split"),
        (2, {"forbidden": [9]}, "node 9"),
        (2, {"forbidden": range(1, 8)}, "don't fit"),
        (2, {"distribution": [1, 2]}, "each of the 8 nodes"),
    ],
)
def test_impossible_requests_are_named(count, rules, words):
    with pytest.raises(InputError, match=words):
        place_sensors(SMALL, count, **rules)
