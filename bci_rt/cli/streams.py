"""The ``streams`` command."""

from typing import Annotated

from typer import Context, Option

from bci_rt.cli import options, output
from bci_rt.core.settings import Settings
from bci_rt.io.lsl.library import set_scope


@options.takes(Settings.flags("lsl"))
def streams(
    context: Context,
    seconds: Annotated[
        float, Option("--wait", metavar="SECONDS", help="How long to look for streams.")
    ] = 1.0,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams that can be found."""
    from bci_rt.io.lsl.discovery import network_hint, visible_streams

    options.check_positive("--wait", seconds)
    set_scope(scope := options.settings_from(context).lsl_scope)
    found = visible_streams(seconds)
    rows = [(stream.as_dict(), stream.id_among(found)) for stream in found]
    if as_json:
        output.result_json({"streams": [row | {"choice": choice} for row, choice in rows]})
    elif found:
        header = ("Name", "Type", "Channels", "Rate (Hz)", "Format", "Host", "Source ID")
        output.table(header, [[*(row | {"source_id": choice}).values()] for row, choice in rows])
        if twins := [choice for row, choice in rows if choice != row["source_id"]]:
            output.say(
                "Some streams have the same name and source ID, so what follows # tells them "
                "apart. On one computer, the oldest comes first. Give the whole text to --eeg or "
                f'--markers, such as "{twins[0]}".'
            )
    else:
        output.say(f"No LSL streams in sight. {network_hint(scope)}")
