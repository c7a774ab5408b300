import math

from hotzone.scenarios.runs.scoring import Alarm, Truth, score


def alarm(time, zone, kind="hot-spot"):
    return Alarm(time_s=time, cleared_s=None, kind=kind, zone=zone)


def fault(start, zone, stop=math.inf):
    return Truth(start_s=start, stop_s=stop, kind="hot-spot", zone=zone)


def outcome(alarms, truths):
    scores = score(alarms, truths, grace_s=60)
    faults = [(each["detected"], each["delay_s"], each["isolated"]) for each in scores["faults"]]
    return faults, scores["false_alarms"]


def test_an_alarm_before_the_fault_is_false_and_finds_nothing():
    assert outcome([alarm(90, 1)], [fault(100, 1)]) == ([(False, None, False)], 1)


def test_an_alarm_in_the_wrong_zone_detects_but_does_not_isolate():
    assert outcome([alarm(110, 2), alarm(130, 1)], [fault(100, 1)]) == ([(True, 10, False)], 0)


def test_two_zones_at_once_do_not_isolate_one_fault():
    assert outcome([alarm(110, 1), alarm(110, 2)], [fault(100, 1)]) == ([(True, 10, False)], 0)


def test_one_faults_alarm_is_no_credit_to_another():
    found = outcome([alarm(160, 2)], [fault(100, 1), fault(150, 2)])
    assert found == ([(False, None, False), (True, 10, True)], 0)


def test_an_alarm_long_after_a_pulse_is_false():
    assert outcome([alarm(165, 1)], [fault(100, 1, 110)]) == ([(True, 65, True)], 0)
    assert outcome([alarm(175, 1)], [fault(100, 1, 110)]) == ([(False, None, False)], 1)


def test_blaming_a_sensor_does_not_find_heat():
    assert outcome([alarm(110, 1, "sensor")], [fault(100, 1)])[0] == [(False, None, False)]
