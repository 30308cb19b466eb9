"""Cross-validate self-paced control and early answers, on PhysioNet's runs and on simulations."""

import argparse
from pathlib import Path
from typing import Any

from real_data import IMAGERY_S, MOTOR_STRIP, for_each, print_table

from bci_rt.core.settings import Settings, Simulation
from bci_rt.evaluation.continuous import Continuous
from bci_rt.evaluation.study import Study, quietly
from bci_rt.io.recordings import open_recording
from bci_rt.simulation.simulator import simulate

EARLY = 0.8


def measure(case: tuple[str, list[Path] | Simulation, float]) -> list[Any]:
    name, source, bearable = case
    options = {"window": IMAGERY_S, "recipe": "csp", "early": EARLY, "false_activations": bearable}
    if isinstance(source, Simulation):
        settings, recordings = Settings(classes="rest", **options), [simulate(source)]
    else:
        settings = Settings(
            left="T1", right="T2", classes="rest=T0", channels=MOTOR_STRIP, **options
        )
        recordings = [open_recording(path, settings) for path in source]
    study = Study(recordings, settings)
    continuous, held_out = Continuous(study), study.cross_validate()
    continuous.train(quietly)
    result, early = continuous.self_paced(quietly), continuous.early(held_out)

    def beside(key: str, factor: float, digits: int) -> str:
        values = getattr(result.found, key), getattr(result.chance, key)
        return "{} ({})".format(
            *("-" if one is None else f"{factor * one:.{digits}f}" for one in values)
        )

    return [
        *(name, f"{bearable:g}"),
        *(beside("hits", 100, 0), beside("wrong", 100, 0), f"{result.p_value:.2g}"),
        *(beside("false_per_minute", 1, 1), beside("median_delay_s", 1, 1)),
        f"{100 * early.share_early:.0f}",
        "-" if early.accuracy_of_early is None else f"{100 * early.accuracy_of_early:.0f}",
        f"{100 * early.accuracy:.0f} / {100 * held_out.validation.accuracy:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds eegmmidb")
    arguments = parser.parse_args()
    cases: list[tuple[str, Any]] = [
        (
            f"S00{who}, {task}",
            [arguments.folder / f"eegmmidb/S00{who}R{run:02}.edf" for run in runs],
        )
        for task, runs in (("executed", (3, 7, 11)), ("imagined", (4, 8, 12)))
        for who in (1, 2, 3)
    ]
    for effect in (0, 0.5, 1):
        simulation = Simulation(
            task="imagery", classes="rest", trials=90, sfreq=250, n_channels=16, effect=effect
        )
        cases.append((f"simulated, `--effect {effect}`", simulation))
    header = [
        "Data",
        "Stated false a minute",
        "Hits, %",
        "Wrong class, %",
        "p",
        "False a minute",
        "Delay, s",
    ]
    header += ["Early, %", "Right of those, %", "Right with / without `--early`, %"]
    print_table(header, for_each(measure, [(*case, one) for one in (1, 4) for case in cases]))


if __name__ == "__main__":
    main()
