"""The ``simulate`` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output, panels
from bci_rt.core.settings import Simulation


@options.takes(Simulation.flags("all"), main=("task", "trials", "classes", "effect"))
def simulate(
    context: Context,
    path: Annotated[Path, Argument(metavar="OUT.xdf", help="The file to write.")],
    overwrite: Annotated[
        bool,
        Option(
            "--overwrite",
            help="Replace an existing file even if it is not a simulation.",
            rich_help_panel=panels.OTHER,
        ),
    ] = False,
) -> None:
    """Write a recording of simulated EEG.

    Use it to try `train`, `evaluate` and `replay` without an amplifier. For example:

    bci-rt simulate imagery.xdf --task imagery --class rest
    """
    simulation = options.settings_from(context, "simulate").simulate
    with output.progress(stage := "Simulating") as show:
        from bci_rt.simulation.simulator import write_simulation

        recording = write_simulation(
            simulation,
            path,
            overwrite=overwrite,
            progress=partial(show, stage),
        )
    output.result(
        f"Wrote {path}: {recording.duration_s:.0f} s of simulated EEG, {simulation.n_channels} "
        f"channels at {simulation.sfreq:g} Hz, markers {recording.describe_markers()}."
    )
