"""The ``simulate`` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bci_rt.cli import options, output
from bci_rt.core.settings import Simulation


@options.takes(Simulation.flags("all"))
def simulate(
    context: Context,
    path: Annotated[Path, Argument(metavar="OUT.xdf", help="The file to write.")],
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a file even if it is not a simulation.")
    ] = False,
) -> None:
    """Write a simulated session."""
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
