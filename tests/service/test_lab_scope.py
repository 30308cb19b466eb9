"""Two hosts, as network namespaces that touch no other network."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import answers, replayed

# The amplifier's host is a namespace inside the service's, and a veth pair is the only link.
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
nsenter -t $other -n "$PYTHON" -m bci_rt play "$RECORDING" --lsl-scope lab --speed 4 --wait 60 &
until "$PYTHON" -m bci_rt streams --lsl-scope lab | grep -q bci-rt-play; do :; done
"$PYTHON" -m bci_rt streams --json
"$PYTHON" -m bci_rt run -m "$MODEL" --lsl-scope lab --publish 10.99.0.1:5556 --allow-open-port >&2 &
nsenter -t $other -n "$PYTHON" -m bci_rt listen 10.99.0.1:5556 --topic prediction --count 12 --json
"""


def can_make_hosts():
    return all(map(shutil.which, ("unshare", "nsenter", "ip"))) and not subprocess.call(
        ["unshare", "--net", "true"], stderr=subprocess.DEVNULL
    )


@pytest.mark.skipif(not can_make_hosts(), reason="needs Linux, root and iproute2")
def test_another_host_is_seen_only_in_the_lab_scope(model, model_path, session, session_path):
    environment = {name: value for name, value in os.environ.items() if name != "LSLAPICFG"}
    environment.update(PYTHON=sys.executable, MODEL=str(model_path), RECORDING=str(session_path))
    command = ["timeout", "60", "unshare", "--net", "bash", "-c", TWO_HOSTS]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    by_default, *predictions = map(json.loads, result.stdout.splitlines())
    assert by_default == {"streams": []}
    assert [one["score"] for one in predictions] == answers(replayed(session, model))
