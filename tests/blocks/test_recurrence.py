import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotzone.blocks.recurrence import LinearSystem, ModalSystem, decay_scan, lasted, latch

flags = st.lists(st.booleans(), min_size=1, max_size=30)


@given(rows=st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1), start=st.booleans())
def test_latch_equals_a_loop(rows, start):
    state, expected = start, []
    for on, off in rows:
        state = on or (state and not off)
        expected.append(state)
    assert latch(*np.array(rows).T, start).tolist() == expected


@given(condition=flags, rows=st.integers(0, 5), before=st.integers(0, 5))
def test_lasted_equals_a_loop(condition, rows, before):
    count, expected = before, []
    for holds in condition:
        count = (count + 1) * holds
        expected.append(count > rows)
    long, at_end = lasted(np.array(condition), rows, before)
    assert (long.tolist(), at_end) == (expected, count)


@pytest.mark.parametrize("shape", [(9, 3), (2048,), (2063, 1), (400, 24), (700, 2, 3), (40, 70)])
@pytest.mark.parametrize("varies", [False, True])
def test_a_scan_equals_a_loop(shape, varies):
    random = np.random.default_rng(0)
    decay = random.choice([0.0, 1e-30, 0.5, 0.999, 1.0], shape if varies else shape[1:][-1:])
    forcing, states = random.normal(size=shape), [random.normal(size=shape[1:])]
    for kept, added in zip(np.broadcast_to(decay, shape), forcing, strict=True):
        states.append(kept * states[-1] + added)
    np.testing.assert_allclose(decay_scan(decay, forcing, states[0]), states, rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", [LinearSystem, ModalSystem])
@given(count=st.integers(1, 200), runs=st.sampled_from([(), (3,)]))
def test_a_linear_system_equals_a_loop(kind, count, runs):
    random = np.random.default_rng(count)
    a = random.uniform(-0.2, 0.2, (4, 4)) if kind is LinearSystem else np.diag(random.random(4))
    b, c, d, drift, offset = (random.random(s) for s in ((4, 2), (3, 4), (3, 2), 4, 3))
    state, inputs = random.random((*runs, 4)), random.random((*runs, count, 2))
    outputs, end = kind(a, b, c, d, 8, (drift, offset)).run(state, inputs)
    for row in range(count):
        u = inputs[..., row, :]
        np.testing.assert_allclose(outputs[..., row, :], state @ c.T + u @ d.T + offset)
        state = state @ a.T + u @ b.T + drift
    np.testing.assert_allclose(end, state)
