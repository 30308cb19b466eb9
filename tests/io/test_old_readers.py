"""Readers on liblsl 1.16 and 1.17, such as LabRecorder, see every outlet of the machine scope."""

import os
import secrets
import socket
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

SENDER = """
import sys, time
from bci_rt.io.lsl.library import set_scope
from bci_rt.io.lsl.outlets import marker_outlet
set_scope("machine")
outlets = [marker_outlet(name) for name in sys.argv[1:]]
print("open", flush=True)
time.sleep(100)
"""
READER = """
import ctypes, sys
lsl, found = ctypes.CDLL(sys.argv[1]), (ctypes.c_void_p * 100)()
count = lsl.lsl_resolve_all(found, len(found), ctypes.c_double(3))
lsl.lsl_get_name.restype = ctypes.c_char_p
names = [lsl.lsl_get_name(ctypes.c_void_p(one)).decode() for one in found[:count]]
print(lsl.lsl_library_version(), *names)
"""


@pytest.fixture
def senders(lab):
    """Two processes, with two outlets each."""
    names = [[secrets.token_hex(4) for _ in range(2)] for _ in range(2)]
    processes = []
    for own in names:
        processes.append(lab.start(*own, command=[sys.executable, "-c", SENDER]))
        assert processes[-1].stdout.readline() == "open\n"
    return list(zip(processes, map(set, names), strict=True))


def test_the_liblsl_of_mne_lsl_sees_them_all(senders, tmp_path):
    package = find_spec("mne_lsl") or pytest.skip("needs mne-lsl, for its older liblsl")
    (library,) = Path(package.origin).parent.glob("lsl/lib/*lsl*")
    # Its usual settings, less the multicast, to which our outlets do not listen.
    (config := tmp_path / "lsl_api.cfg").write_text("[multicast]\nResolveScope = machine\n")
    environment = os.environ | {"LSLAPICFG": str(config)}
    command = [sys.executable, "-c", READER, library]
    version, *seen = subprocess.check_output(command, env=environment, text=True).split()
    assert int(version) < 118  # later ones sweep the ports themselves, and would prove nothing
    assert set(seen) >= senders[0][1] | senders[1][1]


@pytest.mark.parametrize("ended", [0, 1])
def test_a_query_to_the_shared_port_is_answered_after_either_process_has_ended(senders, ended):
    process, _ = senders.pop(ended)
    process.kill()
    process.wait()
    ((_, missing),) = senders
    with socket.socket(type=socket.SOCK_DGRAM) as reader:
        reader.bind(("127.0.0.1", 0))
        reader.settimeout(0.5)
        query = f"LSL:shortinfo\r\nsession_id='default'\r\n{reader.getsockname()[1]} 42\r\n"
        for datagram in (b"", b"no query", *[query.encode()] * 20):  # liblsl repeats it too
            reader.sendto(datagram, ("127.0.0.1", 16571))
            with suppress(TimeoutError, ConnectionResetError):
                while missing:
                    reply = reader.recv(2**16).decode()
                    missing = {name for name in missing if f"<name>{name}</name>" not in reply}
    assert not missing
