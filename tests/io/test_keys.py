import asyncio
import json
import sys

import pytest

from bci_rt.core.errors import InputError
from bci_rt.io.keys import make_keys, read_key
from bci_rt.io.zeromq import Publisher, Subscriber


@pytest.mark.skipif(sys.platform == "win32", reason="needs Unix permissions")
def test_keys_are_private(tmp_path):
    assert [path.stat().st_mode & 0o777 for path in make_keys(tmp_path)] == [0o600] * 2


def test_keys_are_never_replaced_and_let_their_client_in(tmp_path, monkeypatch):
    # As on Windows without tornado, an event loop cannot watch a ZeroMQ socket.
    monkeypatch.setattr(asyncio.SelectorEventLoop, "add_reader", None)
    monkeypatch.setitem(sys.modules, "tornado", None)
    paths = make_keys(folder := tmp_path / "new folder")
    with pytest.raises(InputError, match="exists"):
        make_keys(folder)
    with (
        Publisher("0", read_key(paths[0], "service")) as publisher,
        Subscriber(publisher.address, key=read_key(folder, "client")) as subscriber,
    ):
        assert publisher.wait_for_subscriber(5)
        publisher.send(b"status {}")
        assert subscriber.receive(5) == ("status", "{}")


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"role": "client"}, "is the client's key"),
        ({"version": 2}, "Upgrade"),
        *(({"peer": key}, "not a whole") for key in ("short", "#" * 40, "é" * 40, None)),
    ],
)
def test_a_wrong_key_file_is_refused_without_showing_the_secret(tmp_path, change, phrase):
    path, _ = make_keys(tmp_path)
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content | change))
    with pytest.raises(InputError, match=phrase) as refusal:
        read_key(path, "service")
    assert content["secret"] not in str(refusal.value)
