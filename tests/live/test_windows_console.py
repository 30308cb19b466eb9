"""Ctrl-C, Ctrl-Break and a closed console all end a run cleanly."""

import sys

import numpy as np
import pytest

from bci_rt.core.markers import Marker
from bci_rt.core.settings import Settings
from bci_rt.io.keys import make_keys
from bci_rt.io.recordings import open_recording
from tests.lab import ended
from tests.support import samples_of
from tests.windows import CTRL_BREAK, CTRL_C, CTRL_CLOSE, KILLED_BY_CONSOLE, send_console_event

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


@pytest.mark.parametrize("event", [CTRL_C, CTRL_BREAK, CTRL_CLOSE], ids=["c", "break", "close"])
def test_the_waiting_trial_is_answered_and_the_recording_is_whole(
    lab, model_path, session, tmp_path, event
):
    process = lab.connect(model_path, session, "--record", path := tmp_path / "a.xdf")
    lab.push_markers([session.markers[0], Marker(60.0, "left")])
    lab.push_samples(session)
    lab.wait_for_samples(len(session.stamps_s))
    send_console_event(process, event)
    result = ended(process)
    assert ("Recorded" in result.stderr, lab.answers(2)[1]) == (True, "stopped")
    # An exit ends the handler's thread first, and so races with the kill that follows a close.
    assert result.returncode in ({0, KILLED_BY_CONSOLE} if event == CTRL_CLOSE else {0})
    recording = open_recording(path, Settings())
    assert np.array_equal(samples_of(recording), samples_of(session))
    assert recording.notices == ()


def test_ctrl_c_ends_a_run_with_a_key(lab, model_path, tmp_path):
    process = lab.run(model_path, "--key", make_keys(tmp_path)[0], "--wait", "inf")
    assert any("Publishing" in line for line in process.stderr)
    send_console_event(process, CTRL_C)
    assert process.wait(30) == 0
