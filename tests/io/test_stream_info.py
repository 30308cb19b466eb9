import numpy as np
import pytest

from bci_rt.core.errors import InputError
from bci_rt.io.stream_info import MarkerDecoder, StreamSummary, choose_eeg, choose_markers

EEG = StreamSummary("lab", "EEG", 8, 500.0, "float32", "pc", "a")
MARKERS = StreamSummary("lab", "Markers", 1, 0.0, "string", "pc", "b")
LINE = StreamSummary("line", "Markers", 1, 1000.0, "int32", "pc", "c")


def test_streams_that_share_a_name_are_told_apart_by_kind():
    assert choose_eeg([MARKERS, EEG], "lab", "here") == EEG
    assert choose_markers([MARKERS, EEG], "lab", "here") == MARKERS
    assert choose_markers([MARKERS, LINE], "c", "here") == LINE
    with pytest.raises(InputError, match="cannot be EEG"):
        choose_eeg([MARKERS, EEG], "b", "here")


def test_a_held_level_is_one_marker_and_a_repeat_is_another():
    decoder = MarkerDecoder(LINE)
    stamps = [0.0, 0.001, 0.002, 0.5]
    assert [decoder.text(np.int32(2), stamp) for stamp in stamps] == ["2", None, None, "2"]


def test_a_marker_that_is_not_utf_8_is_kept():
    assert MarkerDecoder(MARKERS).text(b"gauche \xe9", 0.0) == "gauche é"
