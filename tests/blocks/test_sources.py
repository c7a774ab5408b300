import numpy as np
import pytest

from hotzone.blocks import POUCH_10AH, Fault, FaultInjector, InputError, Waveform, urban_cycle

TIMES = [0, 1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("waveform", "expected"),
    [
        (Waveform.constant(5, start=2), [0, 0, 5, 5, 5, 5, 5, 5]),
        (Waveform.pulse(5, 2, 3), [0, 0, 5, 5, 5, 0, 0, 0]),
        (Waveform.ramp(0.5, 3), [0, 0, 0, 0, 0.5, 1, 1.5, 2]),
        (Waveform.ramp(2, 1, limit=5), [0, 0, 2, 4, 5, 5, 5, 5]),
        (Waveform.intermittent(4, 1, on=2, off=1), [0, 4, 4, 0, 4, 4, 0, 4]),
        (Waveform.steps([(2, 7), (1, -3)]), [7, 7, -3, 0, 0, 0, 0, 0]),
        (Waveform.steps([(2, 7), (1, -3)], repeat=2), [7, 7, -3, 7, 7, -3, 0, 0]),
        (Waveform.table([1, 3], [2, 6]), [0, 2, 2, 6, 6, 6, 6, 6]),
        (Waveform.table([1, 3], [2, 6], linear=True), [0, 2, 4, 6, 6, 6, 6, 6]),
    ],
)
def test_shapes(waveform, expected):
    assert waveform(TIMES) == pytest.approx(expected)
    assert [waveform(time)[0] for time in TIMES] == pytest.approx(expected)


def test_a_jump_is_not_missed_by_rounding():
    assert Waveform.constant(1, start=0.1 + 0.2)(0.3)[0] == 1


def test_the_urban_cycle_stops_goes_and_brakes():
    amperes = urban_cycle(36_000)(np.arange(600.0))
    assert amperes[:300] == pytest.approx(amperes[300:])
    assert amperes.max() == pytest.approx(50)
    assert amperes.min() < 0 < amperes.mean()


def test_faults_add_up_on_their_own_ports():
    injector = FaultInjector(
        POUCH_10AH.grid,
        [
            Fault(Waveform.constant(2), 18),
            Fault(Waveform.constant(4), (0.03, 0.1296)),
            Fault(Waveform.constant(3)),
            Fault(Waveform.constant(0.5), 1, "short"),
        ],
    )
    out = injector.output(0)
    assert out["fault_power"] == pytest.approx(4 * np.eye(24)[17] + 2 * np.eye(24)[18])
    assert out["external_power"] == 3
    assert out["short_conductance"] == pytest.approx(0.5 * np.eye(24)[0])


@pytest.mark.parametrize(
    ("times", "values", "words"),
    [([0, 2, 1], [1, 1, 1], "must rise"), ([0, 1], [1, np.nan], "finite"), ([0], [1, 2], "each")],
)
def test_bad_tables_are_refused(times, values, words):
    with pytest.raises(InputError, match=words):
        Waveform.table(times, values)
