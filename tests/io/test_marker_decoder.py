import numpy as np
import pytest

from bci_rt.io.marker_decoder import MarkerDecoder
from bci_rt.io.stream_info import StreamSummary


def decoded(rows, stamps_s, sfreq=0.0, labels=(), wanted=None, size=1, value_format="float32"):
    values = np.array(rows, object if value_format == "string" else float).reshape(len(rows), -1)
    stream = StreamSummary("cues", "Markers", values.shape[1], sfreq, value_format, "pc", "id")
    decoder, stamps_s = MarkerDecoder(stream, labels, wanted), np.array(stamps_s, float)
    markers = [
        marker
        for at in range(0, len(values), size)
        for marker in decoder.markers(values[at : at + size], stamps_s[at : at + size])
    ]
    return [(one.time_s, one.text) for one in markers if one.text != "0"], decoder.notice


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("sfreq", [2, 25, 250, 2000])
def test_a_held_line_gives_each_code_once_at_any_rate_and_with_jitter(sfreq, size):
    values = np.repeat([0, 1, 0, 1, 2, 0], 10)
    stamps_s = (np.arange(60) + np.random.default_rng(0).uniform(-0.45, 0.45, 60)) / sfreq
    stamps_s[15:] += 0.5  # the sender hangs in the middle of a code
    expected = [(stamps_s[at], text) for at, text in ((10, "1"), (30, "1"), (40, "2"))]
    assert decoded(values, stamps_s, sfreq, size=size)[0] == expected


@pytest.mark.parametrize("sfreq", [0, 1, 100, 10_000])
def test_events_at_a_stated_rate_that_means_nothing_all_count(sfreq):
    assert len(decoded([1] * 8, np.arange(8), sfreq)[0]) == 8


def test_a_line_that_never_rests_is_held_too():
    markers, _ = decoded([2, 2, 2, 2], [0, 0.001, 0.03, 0.5], 1000)
    assert markers == [(0, "2"), (0.5, "2")]


def test_a_glitch_on_a_fast_line_is_no_marker():
    values = [0] * 8 + [1] + [3] * 4 + [0] * 4
    assert [text for _, text in decoded(values, np.arange(17) / 500, 500)[0]] == ["3"]


def test_positions_from_motion_capture_are_no_flood_of_markers():
    values = np.random.default_rng(0).normal(size=(500, 3))
    assert len(decoded(values, np.arange(500) / 120, 120)[0]) <= 1


@pytest.mark.parametrize(
    ("labels", "wanted", "text", "is_doubted"),
    [
        (("MarkerTime", "MarkerValue", "CurrentTime"), None, "6", False),
        (("code", "label", "x"), None, "5", False),
        ((), None, "5", True),
        ((), "3", "7", False),
        (("a", "b", "c"), "B", "6", False),
        (("a", "b", "c"), "4", "5", True),
    ],
)
def test_the_channel_with_the_codes(labels, wanted, text, is_doubted):
    markers, doubt = decoded([[5, 6, 7]], [1.0], labels=labels, wanted=wanted)
    assert (markers, "--marker-channel" in str(doubt)) == ([(1.0, text)], is_doubted)


def test_a_line_for_each_name():
    rows = np.repeat([[0, 0], [0, 1], [0, 0], [1, 0], [0, 0]], 10, axis=0)
    markers, _ = decoded(rows, np.arange(50) / 50, 50, ("left", "right"))
    assert [one for one in markers if one[1] != "1"] == [(0.2, "right"), (0.6, "left")]


def test_texts_in_a_later_channel_and_not_in_utf_8():
    rows = [[b"12:00", b"gauche \xe9"]]
    markers, _ = decoded(rows, [0], labels=("time", "event"), value_format="string")
    assert markers == [(0, "gauche é")]
