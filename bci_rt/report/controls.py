"""A panel for each control."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from bci_rt.core.markers import HANDS
from bci_rt.decoding.model import Validation
from bci_rt.evaluation.assessment import Assessment
from bci_rt.evaluation.controls import Finding
from bci_rt.evaluation.trials import TrialSet
from bci_rt.report.drawing import CLASS_COLOURS, GREY, draw, label, named_accuracies, signed_scalp
from bci_rt.report.page import Panel, Section, Tone
from bci_rt.report.tables import Cell, Table

_QUESTIONS = {
    "eyes": "Is it the eyes?",
    "muscle": "Is it muscles?",
    "visual": "Is it the visual cortex?",
    "blocks": "Could it be drift?",
    "pre_cue": "Is it there before the cue?",
}
_BADGES: dict[str, tuple[Tone, str]] = {
    "passed": ("good", "passed"),
    "raised": ("warning", "raised"),
    "inconclusive": ("warning", "inconclusive"),
    "not_run": ("warning", "could not run"),
    "not_applicable": ("neutral", "does not apply"),
}


def accuracy_rows(found: Mapping[str, Validation]) -> dict[str, tuple[float, ...]]:
    """Give the accuracy and then the balanced one, each with the ends of its interval."""
    return {name: (one.accuracy, *one.interval, *one.estimate[:3]) for name, one in found.items()}


def accuracy_table(name: str, first: str, rows: Mapping[str, Sequence[float]]) -> Table:
    cells: list[list[Cell]] = [[key, *values] for key, values in rows.items()]
    columns = ("accuracy", "interval_low", "interval_high")
    return Table(name, (first, *columns, *(f"balanced_{one}" for one in columns)), cells)


def controls_section(found: Assessment) -> Section:
    intro = (
        "Five ways to get a good accuracy without reading the motor cortex. Passing them does not "
        "prove the source: a weak confound can pass, above all with few trials."
    )
    return Section("Controls", intro, [_panel(finding, found) for finding in found.findings])


def _panel(finding: Finding, found: Assessment) -> Panel:
    control, name = finding.control, f"control-{finding.control.code}"
    table, svg = None, None
    if finding.accuracies:
        rows = accuracy_rows(finding.accuracies)
        table = accuracy_table(name, "decoder", rows)
        svg = named_accuracies(rows, finding.accuracies["model"].estimate.chance)
    elif finding.by_channel:
        one, other = finding.pair
        table = Table(name, ("channel", f"{one}_minus_{other}_db"), [*finding.by_channel.items()])
        unit = f"{label(one)} minus {label(other)} (dB)"
        svg = signed_scalp(finding.by_channel, found.study.places, unit)
    elif control.code == "blocks":
        header = "trial", "hand" if found.model.classes == HANDS else "class"
        table = Table(name, header, [(at, one.truth) for at, one in enumerate(found.trials, 1)])
        svg = draw(lambda figure: _order(figure, found.study.trial_set))
    title = f"{control.code}: {_QUESTIONS[control.code]}"
    return Panel(title, control.message, table, svg, _BADGES[control.result])


def _order(figure: Figure, trial_set: TrialSet) -> None:
    classes, numbers = trial_set.classes, np.arange(len(trial_set.trials)) + 1
    above, below = figure.subplots(2, sharex=True, height_ratios=(len(classes), 4))
    for at, colour in enumerate(CLASS_COLOURS[: len(classes)]):
        is_own = trial_set.labels == at
        above.eventplot(numbers[is_own], colors=colour, lineoffsets=-at, linelengths=0.8)
        below.plot(numbers, np.cumsum(is_own - is_own.mean()), color=colour)
    above.set_yticks(-np.arange(len(classes)), list(map(label, classes)))
    below.axhline(0, color=GREY, linewidth=1)
    below.set(xlabel="Trial", ylabel="Lead over an even pace")
