"""When the muscles moved, beside the window that was decoded."""

import numpy as np
from matplotlib.figure import Figure

from bci_rt.core.errors import listing
from bci_rt.evaluation.assessment import Assessment
from bci_rt.evaluation.emg import MovementResult
from bci_rt.report.controls import accuracy_rows, accuracy_table
from bci_rt.report.drawing import CLASS_COLOURS, GREY, draw, legend, named_accuracies
from bci_rt.report.page import Panel, Section
from bci_rt.report.tables import Cell, Table


def movements_section(found: Assessment, result: MovementResult) -> Section:
    trial_set, trials = found.study.trial_set, result.trials()
    window = trial_set.window

    def paint(figure: Figure) -> None:
        axes, numbers = figure.subplots(), np.arange(len(trials)) + 1
        onsets_s = np.array([trial["onset_s"] for trial in trials], float)
        for at, colour in enumerate(CLASS_COLOURS[: len(trial_set.classes)]):
            is_own = trial_set.labels == at
            axes.plot(onsets_s[is_own], numbers[is_own], "o^sD"[at % 4], color=colour, markersize=4)
        axes.axvspan(window.start_s, window.end_s, color=GREY, alpha=0.25, linewidth=0)
        axes.set(xlabel="EMG onset (s after the marker)", ylabel="Trial", ylim=(0, len(trials) + 1))
        legend(axes, trial_set.classes, loc="upper left", bbox_to_anchor=(1, 1))

    rows: list[list[Cell]] = [
        [own.recording, own.onset_s, own.truth, own.label, emg["onset_s"], emg["lead_s"], still]
        for own, emg in zip(found.trials, trials, strict=True)
        for still in [None if emg["still"] is None else int(emg["still"])]
    ]
    header = "recording", "onset_s", "truth", "label", "emg_onset_s", "lead_s", "still"
    caption = (
        "The decoded window is shaded. A prediction leads a movement whose onset lies to the right "
        "of it. A trial without a movement has no point."
    )
    panels = [Panel("Each trial's onset", caption, Table("emg", header, rows), draw(paint))]
    if result.still:
        accuracies = accuracy_rows({"all trials": found.validation, "still trials": result.still})
        caption = (
            f"The same held-out predictions, in the {result.n_still} trials with no muscle active "
            "in the window. The model was trained on all trials."
        )
        table = accuracy_table("accuracy-when-still", "trials", accuracies)
        figure = named_accuracies(accuracies, result.still.estimate.chance)
        panels.append(Panel("Without a movement", caption, table, figure))
    intro = f"By the EMG of {listing(result.emg.channels, 8)}. Other muscles were not measured."
    return Section("Movements", intro, panels)
