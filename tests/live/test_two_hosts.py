"""Two hosts, as network namespaces that touch no other network."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from bci_rt.client import Client
from tests.lab import PATIENCE_S
from tests.support import COMMAND, answers, cli, replayed

# The other host is a namespace inside the service's, and a veth pair is the only link.
TWO_HOSTS = """
set -e
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
unshare --net sleep 100 & other=$!
until [ "$(readlink /proc/$other/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do sleep 0.05; done
ip link add here type veth peer name there netns $other
up='ip link set lo up; ip addr add 10.99.0.$1/24 dev $0; ip link set $0 up
    ip route add default dev $0'
sh -ec "$up" here 1
nsenter -t $other -n sh -ec "$up" there 2
"""
PLAY_RUN_LISTEN = """
nsenter -t $other -n "$PYTHON" -m bci_rt play "$RECORDING" --lsl-scope lab --speed 4 --wait 60 &
until "$PYTHON" -m bci_rt streams --lsl-scope lab | grep -q bci-rt-play; do :; done
"$PYTHON" -m bci_rt streams --json
"$PYTHON" -m bci_rt run -m "$MODEL" --lsl-scope lab --publish 10.99.0.1:5556 --allow-open-port >&2 &
nsenter -t $other -n "$PYTHON" -m bci_rt listen 10.99.0.1:5556 --topic prediction --count 12 --json
"""


def on_two_hosts(script, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "LSLAPICFG"}
    environment.update(variables, PYTHON=sys.executable)
    command = ["timeout", "60", "unshare", "--net", "bash", "-c", TWO_HOSTS + script]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def can_make_hosts():
    return all(map(shutil.which, ("unshare", "nsenter", "ip"))) and not subprocess.call(
        ["unshare", "--net", "true"], stderr=subprocess.DEVNULL
    )


@pytest.mark.skipif(not can_make_hosts(), reason="needs Linux, root and iproute2")
def test_another_host_is_seen_only_in_the_lab_scope(model, model_path, session, session_path):
    output = on_two_hosts(PLAY_RUN_LISTEN, MODEL=model_path, RECORDING=session_path)
    by_default, *predictions = map(json.loads, output.splitlines())
    assert by_default == {"streams": []}
    assert [one["score"] for one in predictions] == answers(replayed(session, model))


KNOWN_PEERS = """
cd "$FOLDER"
printf '[multicast]\\nResolveScope = machine\\n[lab]\\nKnownPeers = {10.99.0.2}\\n' > lsl_api.cfg
"$PYTHON" -m bci_rt run -m "$MODEL" --lsl-scope lab --wait 50 >&2 &
nsenter -t $other -n "$PYTHON" -m bci_rt play "$RECORDING" --lsl-scope lab --speed 4 --wait 60 &
"$PYTHON" -m bci_rt listen --topic prediction --count 12 --json
"""


@pytest.mark.skipif(not can_make_hosts(), reason="needs Linux, root and iproute2")
def test_without_multicast_another_host_is_found_through_known_peers(
    model, model_path, session, session_path, tmp_path
):
    output = on_two_hosts(KNOWN_PEERS, MODEL=model_path, RECORDING=session_path, FOLDER=tmp_path)
    scores = [json.loads(line)["score"] for line in output.splitlines()]
    assert scores == answers(replayed(session, model))


KEYED = """
import json, sys, zmq
from bci_rt.client import Client, ServiceError
address, folder = "tcp://10.99.0.1:5556", sys.argv[1]
with open(f"{folder}/ours/client.key") as ours, open(f"{folder}/theirs/client.key") as theirs:
    knows_the_server = json.load(theirs) | {"peer": json.load(ours)["peer"]}
with open(f"{folder}/stranger.key", "w") as file:
    json.dump(knows_the_server, file)
client = Client(address, key=f"{folder}/ours/client.key")
strangers = [Client(address), Client(address, key=f"{folder}/stranger.key")]
client.status(timeout=45)  # a mark that waited for the service to start would be too old
answer = client.wait(20, onset=client.mark("left", timeout=30))
refused = 0
for stranger in strangers:
    try:
        stranger.mark("right", timeout=1.5)
    except ServiceError:
        refused += 1
heard = [[stranger.wait(0.5), stranger.latest("status")] for stranger in strangers]
n_trials, is_subscribed = client.status()["seq"], bool(client.latest("status"))
print(json.dumps([answer.truth, refused, heard, n_trials, is_subscribed]))
"""


@pytest.mark.skipif(not can_make_hosts(), reason="needs Linux, root and iproute2")
def test_without_the_key_another_host_reads_nothing_and_marks_nothing(model_path, tmp_path):
    for name in ("ours", "theirs"):
        assert cli("keys", tmp_path / name).returncode == 0
    script = """
    "$PYTHON" -m bci_rt run -m "$MODEL" --publish 10.99.0.1:5556 --key "$KEYS/ours" --wait inf >&2 &
    nsenter -t $other -n "$PYTHON" -c "$CLIENT" "$KEYS"
    """
    output = on_two_hosts(script, MODEL=model_path, KEYS=tmp_path, CLIENT=KEYED)
    assert json.loads(output) == ["left", 2, [[None, None]] * 2, 1, True]


def can_shift_the_clock():
    command = ["unshare", "--time", "--fork", "true"]
    return shutil.which("unshare") and not subprocess.call(command, stderr=subprocess.DEVNULL)


@pytest.mark.skipif(not can_shift_the_clock(), reason="needs root and Linux time namespaces")
def test_max_age_holds_when_the_service_restarts_on_another_clock(lab, model_path, session):
    lab.offer_eeg(session.layout.names)
    lab.stream(session)
    with Client(lab.address, max_age=2) as client:
        for n_restarts, offset_s in enumerate((86_400, 1000)):
            shifted = ["unshare", "--time", "--monotonic", str(offset_s), "--kill-child", *COMMAND]
            words = model_path, "--markers", "none", "--state-rate", 5
            process = lab.run(*words, markers=False, command=shifted)
            while client.n_restarts < n_restarts or not client.latest("state"):
                assert client.wait(0.05) is None
            assert client.wait_until_running(PATIENCE_S)
            assert client.status()["now_s"] - time.monotonic() > offset_s - 100

            old, n_stale = client.mark("left"), client.n_stale
            while not client.status()["seq"]:
                time.sleep(0.05)
            time.sleep(2)  # the prediction grows old in the socket
            assert (client.wait(1e6, onset=old), client.n_stale) == (None, n_stale + 1)
            # A busy machine can make one late.
            assert any(client.wait(PATIENCE_S, onset=client.mark("right")) for _ in range(5))
            process.kill()
