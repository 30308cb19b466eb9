import errno
import os
import sys
from types import SimpleNamespace

import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.files import flush_to_disk, write_whole


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    (path := tmp_path / "model.json").write_text("old")

    def write():
        with write_whole(path) as file:
            file.write(b"half")
            raise failure

    with pytest.raises(raised):
        write()
    assert [(one, one.read_text()) for one in tmp_path.iterdir()] == [(path, "old")]


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege, and Wine makes none")
def test_a_link_is_written_through(tmp_path):
    (target := tmp_path / "target").write_text("old")
    (link := tmp_path / "link").symlink_to(target)
    with write_whole(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert target.read_text() == "new"


@pytest.mark.parametrize(
    ("failure", "expected"),
    [(None, ["full"]), (errno.ENOTSUP, ["full", "fsync"]), (errno.EIO, ["full", errno.EIO])],
)
def test_on_a_mock_of_macos_the_cache_of_the_drive_is_flushed(monkeypatch, failure, expected):
    seen = []

    def fcntl(descriptor, command):
        seen.append(command)
        if failure:
            raise OSError(failure, "failed")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=fcntl, F_FULLFSYNC="full"))
        patch.setattr(os, "fsync", lambda descriptor: seen.append("fsync"))
        try:
            flush_to_disk(3)
        except OSError as error:
            seen.append(error.errno)
    assert seen == expected
