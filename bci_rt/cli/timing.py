"""The ``timing`` command."""

from dataclasses import replace

from typer import Context

from bci_rt.cli import options, output
from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import open_recording


@options.takes(
    options.reworded(
        Settings.flags(
            "photodiode", "left", "right", "classes", "trial", "streams", "devices", "files"
        ),
        trial="The marker that lights the patch (default: those that start trials). Repeatable.",
    )
)
def timing(
    context: Context,
    path: options.RecordingPath,
    report: options.Report = None,
    export_folder: options.Export = None,
    as_json: options.Json = False,
) -> None:
    """Measure the display's delay with a photodiode.

    It gives the delay and the jitter from the markers to the light, and counts missed flashes.
    --report plots them. For example:

    bci-rt timing session.xdf --photodiode Photo --report timing.html
    """
    from bci_rt.analysis.display_delay import measure_delay
    from bci_rt.report.display_delay import facts, headline, timing_page
    from bci_rt.report.page import check_outputs, noting_simulation

    settings = options.settings_from(context)
    if settings.photodiode is None:
        raise InputError("Name the photodiode's channel with --photodiode. `info` lists them.")
    check_outputs(report, export_folder)
    with output.progress(f"Reading {path.name}"):
        recording = open_recording(path, settings)
        roles = replace(settings.roles(recording.roles), delay_s=0.0)
        recording = recording.with_markers_for(roles.texts)
        found = measure_delay(recording, settings.photodiode, roles)
    for notice in recording.notices:
        output.warn(notice)
    if as_json:
        output.result_json(found.summary() | {"simulated": recording.is_simulated})
    else:
        output.result(noting_simulation(headline(found), recording.is_simulated))
        output.result()
        output.facts(facts(found))
    if report or export_folder:
        output.save_page(timing_page(found, recording), report, export_folder)
