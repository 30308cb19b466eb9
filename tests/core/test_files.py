import errno

import pytest

from bci_rt.core.errors import InputError
from bci_rt.core.files import write_whole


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


def test_a_link_is_written_through(tmp_path):
    (target := tmp_path / "target").write_text("old")
    (link := tmp_path / "link").symlink_to(target)
    with write_whole(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert target.read_text() == "new"
