import numpy as np
import pytest

from bci_rt.engine.triggers import TriggerDetector


def detected(name, values, size, offset_s=0):
    detector, values, stamps = TriggerDetector(name), np.array(values), np.arange(len(values))
    markers = [
        marker
        for at in range(0, len(values), size)
        for marker in detector.markers(values[at : at + size], stamps[at : at + size], offset_s)
    ]
    return markers + detector.flush(offset_s)


@pytest.mark.parametrize("size", [1, 3, 20])
@pytest.mark.parametrize(("name", "state_bits"), [("Trigger", 0), ("Status", -(2**23) + 2**20)])
def test_each_change_to_a_code_is_one_marker(size, name, state_bits):
    values = np.array([7, 7, 0, 1, 1, 1, 2, 0, np.nan, 2, 2, 0]) + state_bits
    markers = detected(name, values, size, 100)
    assert [(one.text, one.sample, one.time_s) for one in markers] == [
        ("1", 3, 103),
        ("2", 6, 106),
        ("2", 9, 109),
    ]


def test_biosemi_inputs_that_are_left_open_make_no_markers():
    values = np.array([0, 0, 3, 3, 0, 200, 0]) + 0x1CFF00
    markers = detected("Status", values, 7)
    assert [(marker.text, marker.sample) for marker in markers] == [("3", 2), ("200", 5)]


@pytest.mark.parametrize("size", [1, 2, 50])
@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("TRG", [0, 0, 1, 3, 3, 2, 0, 0], [("3", 3)]),
        ("TRG", [0, 0, 1, 1, 3, 2, 2, 0], [("1", 2), ("2", 5)]),
        ("TRG", [0, 0, 1, 0, 0, 1, 3, 0, 1], [("1", 2), ("1", 5), ("3", 6), ("1", 8)]),
        ("TRG", [0, 0, 4, 3, 3, 0], [("4", 2), ("3", 3)]),
        ("label", [0, 0, -1, -1, 0, 1], [("-1", 2), ("1", 5)]),
        ("triggerStream", [-1, -1, 1, 3, -1, -1, 2, 0, -1], [("3", 3)]),
        ("triggerStream", [-1, 1, -1, -1, 1, -1], [("1", 1), ("1", 4)]),
    ],
)
def test_a_glitch_between_two_codes_is_dropped_and_a_short_pulse_is_not(
    size, name, values, expected
):
    assert [(one.text, one.sample) for one in detected(name, values, size)] == expected
