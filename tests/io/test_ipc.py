"""``--publish ipc://PATH`` takes over a dead socket, and nothing else."""

import socket
import sys
from pathlib import Path

import pytest

from bci_rt.core.errors import InputError
from bci_rt.io.zeromq import Subscriber, open_ports

ADDRESS = "ipc://bci"

each_path = pytest.mark.parametrize("path", [Path("bci"), Path("bci-requests")], ids=str)
unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs Unix sockets")


@pytest.fixture(autouse=True)
def _short_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path may have only about 100 characters


def assert_not_opened(phrase):
    with pytest.raises(InputError, match=f"{phrase}.*--publish"), open_ports(ADDRESS):
        pass


def assert_heard(ports):
    with Subscriber(ADDRESS) as subscriber:
        assert ports.publisher.wait_for_subscriber(5)
        ports.publisher.send(b"status {}")
        assert subscriber.receive(5) == ("status", "{}")


@pytest.mark.parametrize("name", ["bci", pytest.param("bci-requests", marks=unix_only)])
def test_a_file_is_kept(name):
    Path(name).write_text("an hour of someone's time")
    assert_not_opened(f"{name} exists")
    assert Path(name).read_text() == "an hour of someone's time"


@unix_only
@each_path
def test_a_link_is_kept_even_if_it_leads_nowhere(path):
    path.symlink_to("unmounted")
    assert_not_opened(f"{path} exists")
    assert path.is_symlink()


@unix_only
@each_path
@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM])
def test_the_socket_of_another_program_is_kept(path, kind):
    with socket.socket(socket.AF_UNIX, kind) as theirs, socket.socket(socket.AF_UNIX, kind) as user:
        theirs.bind(str(path))
        if kind == socket.SOCK_STREAM:
            theirs.listen()
        assert_not_opened(f"{path} is the socket of another program")
        assert user.connect_ex(str(path)) == 0


@unix_only
def test_a_second_service_leaves_the_first_its_address():
    with open_ports(ADDRESS) as first:
        assert_not_opened("another bci-rt")
        assert_heard(first)


@unix_only
def test_the_sockets_of_a_killed_run_are_taken_over(lab, model_path):
    process = lab.start("run", "--model", model_path, "--publish", ADDRESS, "--wait", "inf")
    assert any("Publishing" in line for line in process.stderr)
    process.kill()
    process.wait()
    assert all(Path(name).is_socket() for name in ("bci", "bci-requests"))
    with open_ports(ADDRESS) as ports:
        assert_heard(ports)
