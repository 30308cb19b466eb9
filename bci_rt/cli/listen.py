"""The ``listen`` command."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_rt.cli import options, output
from bci_rt.core.errors import Notice
from bci_rt.core.settings import DEFAULT_ADDRESS
from bci_rt.io.keys import read_key
from bci_rt.io.zeromq import Subscriber
from bci_rt.live.stop import Stop


def listen(
    address: Annotated[
        str, Argument(metavar="ADDR", help="The ZeroMQ address that the service publishes on.")
    ] = DEFAULT_ADDRESS,
    topics: Annotated[
        list[str] | None,
        Option(
            "--topic",
            metavar="TOPIC",
            help="Print only this topic: prediction, outcome, state or status. Repeatable.",
        ),
    ] = None,
    count: Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after this many predictions.")
    ] = None,
    key: Annotated[
        Path | None, Option(metavar="FILE", help="The file client.key, if the service uses --key.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print the messages of a running service."""
    stop = Stop.on_signals()
    n_predictions, last_status = 0, ""
    with Subscriber(address, key=read_key(key, "client") if key else None) as subscriber:
        output.say(f"Listening on {subscriber.address}; Ctrl-C ends it.")
        while not stop() and n_predictions != count:
            if not (received := subscriber.receive(0.1)):
                continue
            topic, body = received
            try:
                content = json.loads(body)
                line = output.message_line(topic, content)
                as_object = {"topic": topic, **content}
            except (ValueError, KeyError, TypeError, AttributeError):
                output.warn(Notice("foreign", f"Not a bci-rt message: {topic[:40]} {body[:80]}"))
                continue
            n_predictions += topic == "prediction"
            if topics and topic not in topics:
                continue
            if as_json:
                output.result_json(as_object)
            elif line != last_status:
                output.result(line)
            last_status = line if topic == "status" else last_status
