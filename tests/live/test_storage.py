"""Removing a calibration's temporary recording, which Windows refuses while it is open."""

import tempfile
import time
from pathlib import Path

import pytest

from bci_rt.core.markers import Marker
from bci_rt.live import recorder
from bci_rt.live.events import EventBus
from bci_rt.live.stop import Stop
from bci_rt.live.storage import Storage
from bci_rt.live.workers import Workers


@pytest.fixture
def bus():
    return EventBus()


@pytest.fixture
def storage(bus, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    storage = Storage(None, bus, time.monotonic, for_calibration=True)
    storage.start(workers := Workers(bus, Stop()))
    storage.recorder.add(Marker(1.0, "left"))
    yield storage
    workers.join(10)
    workers.raise_first()


def refuse_deletion(monkeypatch, is_open):
    def unlink(path, missing_ok=False, unlink=Path.unlink):
        if is_open():
            raise PermissionError(13, "in use")
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", unlink)


def test_it_goes_once_a_slow_disk_has_let_it_close(storage, bus, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "flush_to_disk", lambda descriptor: time.sleep(1.5))
    refuse_deletion(monkeypatch, lambda: not storage.recorder._file.closed)
    storage.discard_if_temporary()
    assert (list(tmp_path.iterdir()), list(bus.events)) == ([], [])


def test_one_that_another_program_holds_is_named_and_fails_nothing(storage, bus, monkeypatch):
    monkeypatch.setattr(recorder, "_RELEASE_S", 0.2)
    refuse_deletion(monkeypatch, lambda: True)
    storage.discard_if_temporary()
    (notice,) = bus.events
    assert f"Cannot delete {storage.recorder.path} (in use)" in notice.message
