from dataclasses import replace

import pytest

from bci_rt.core.errors import InputError
from bci_rt.io.stream_info import (
    StreamSummary,
    eeg_candidates,
    marker_candidates,
    marker_streams,
    only_eeg,
)

EEG = StreamSummary("lab", "EEG", 8, 500.0, "float32", "pc", "a")
MARKERS = StreamSummary("lab", "Markers", 1, 0.0, "string", "pc", "b")
LINE = StreamSummary("line", "Markers", 1, 1000.0, "int32", "pc", "c")


def test_streams_that_share_a_name_are_told_apart_by_kind():
    assert eeg_candidates([MARKERS, EEG], "lab") == [EEG]
    assert marker_candidates([MARKERS, EEG], "lab") == [MARKERS]
    assert marker_candidates([MARKERS, LINE], "c") == [LINE]
    with pytest.raises(InputError, match="cannot be EEG"):
        only_eeg(eeg_candidates([MARKERS, EEG], "b"), [MARKERS, EEG], "here")


def test_a_senders_own_type_counts_only_without_a_stream_of_type_eeg():
    signal, data = replace(EEG, type="signal"), replace(EEG, type="Data")
    assert eeg_candidates([signal, data, EEG], None) == [EEG]
    assert eeg_candidates([signal, data], None) == [signal]


def test_an_amplifiers_marker_stream_does_not_hide_one_of_untyped_texts():
    texts = replace(MARKERS, type="PsychoPy")
    assert marker_streams([EEG, LINE, texts]) == [LINE, texts]
