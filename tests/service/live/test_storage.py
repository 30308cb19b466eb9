"""Removing a calibration's temporary recording, which Windows refuses while it is open."""

import tempfile
import time
from pathlib import Path

import pytest

from bci_rt.core.markers import Marker
from bci_rt.service.live import recorder
from bci_rt.service.live.board import Board
from bci_rt.service.live.storage import Storage
from bci_rt.service.live.workers import Workers
from bci_rt.service.stop import Stop


@pytest.fixture
def board():
    return Board()


@pytest.fixture
def storage(board, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    storage = Storage(None, board, for_calibration=True)
    storage.start(workers := Workers(board, Stop()))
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


def test_it_goes_once_a_slow_disk_has_let_it_close(storage, board, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "flush_to_disk", lambda descriptor: time.sleep(1.5))
    refuse_deletion(monkeypatch, lambda: not storage.recorder._file.closed)
    storage.discard_if_temporary()
    assert (list(tmp_path.iterdir()), list(board.events)) == ([], [])


def test_one_that_another_program_holds_is_named_and_fails_nothing(storage, board, monkeypatch):
    monkeypatch.setattr(recorder, "_RELEASE_S", 0.2)
    refuse_deletion(monkeypatch, lambda: True)
    storage.discard_if_temporary()
    (notice,) = board.events
    assert f"Cannot delete {storage.recorder.path} (in use)" in notice.message
