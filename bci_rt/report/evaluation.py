"""The page of ``evaluate``."""

import math
from collections.abc import Collection
from dataclasses import asdict, astuple

import numpy as np
from matplotlib.figure import Figure

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import listing
from bci_rt.core.markers import HANDS
from bci_rt.decoding.model import UNSETTLED, Validation
from bci_rt.evaluation.assessment import Assessment
from bci_rt.evaluation.permutation import Permutations
from bci_rt.evaluation.sweeps import Sweeps
from bci_rt.report.controls import accuracy_rows, accuracy_table, controls_section
from bci_rt.report.drawing import GREY, INK, RIGHT, accuracy_points, draw, label, named_accuracies
from bci_rt.report.methods import evaluation_methods
from bci_rt.report.movements import movements_section
from bci_rt.report.page import SIMULATED_NOTE, Page, Panel, Section, Tone
from bci_rt.report.patterns import patterns_section
from bci_rt.report.spectra import spectra_section
from bci_rt.report.tables import Cell, Table, comparison_table, confusion_table, paper_table
from bci_rt.report.wording import COMPARISON_NOTE, PAPER_NOTE, facts

_FEWEST_ANSWERED = 5
_NARROWEST_BIN = 0.015


def evaluation_page(found: Assessment, subject: str) -> Page:
    open_confounds = found.confounds("raised", *UNSETTLED)
    is_shown = found.is_above_chance or bool(found.live and found.live.is_above_chance)
    tone: Tone = "neutral" if not is_shown else "warning" if open_confounds else "good"
    notes = [SIMULATED_NOTE] * found.is_simulated
    notes += [one.message for one in found.model.warnings]
    notes += [one.message for one in found.model.controls if one.result in UNSETTLED]
    sections = [controls_section(found), _accuracy_section(found, subject)]
    if found.movements and found.movements.known:
        sections.insert(1, movements_section(found, found.movements))
    if found.compared:
        sections.append(_comparison_section(found))
    if found.evidence:
        training = found.study.training or found.study
        channels, places = training.whole.windows.channels, training.places
        sections.append(patterns_section(found.evidence, found.model.classes, channels, places))
    if found.sweeps:
        sections.append(_sweeps_section(found.sweeps, found.validation.estimate.chance))
    if found.spectra:
        sections.append(spectra_section(found.spectra, found.study.places))
    names = listing(dict.fromkeys(trial.recording for trial in found.trials))
    return Page(
        names, found.verdict, tone, facts(found), notes, sections, evaluation_methods(found)
    )


def _accuracy_section(found: Assessment, subject: str) -> Section:
    counted = "Trials without a prediction count as wrong."
    panels = [_calibration(found), _answered(found)]
    if found.permutations:
        panels.insert(0, _permutations(found.permutations, found.validation))
    matrix, is_wide = confusion_table(found.confusion), len(found.confusion) > 3
    panels += [Panel("Confusion matrix", counted, matrix, is_wide=is_wide), _trials(found)]
    if found.paper:
        table = paper_table({subject: asdict(found.paper)})
        panels.append(Panel("The paper's protocol", PAPER_NOTE, table, is_wide=True))
    intro = (
        f"Every trial is answered by a model that never saw it, in {found.validation.folds}. Bad "
        "channels, features and scaling are found anew in each."
    )
    if found.study.training:
        intro = "These trials are answered by one model, which was trained on other recordings."
    return Section("Accuracy", intro, panels)


def _comparison_section(found: Assessment) -> Section:
    rows = {own.recipe: (own.balanced_accuracy, *own.balanced_interval) for own in found.compared}
    table = comparison_table(list(map(asdict, found.compared)))
    figure = named_accuracies(rows, found.validation.estimate.chance)
    panels = [
        Panel(
            "Balanced accuracy", "With 95 % intervals. The dashed line is chance.", table, figure
        ),
        Panel("Paired differences", "These are tighter than the intervals beside them.", table),
    ]
    return Section("Recipes compared", COMPARISON_NOTE, panels)


def shuffle_edges(counts: Collection[int]) -> Floats:
    """Give bins that each hold equally many of the values that a balanced accuracy can take."""
    step = 1 / (len(counts) * math.lcm(*counts))
    width = step * math.ceil(_NARROWEST_BIN / step)
    return np.arange(-step / 2, 1 + width, width)


def _permutations(shuffled: Permutations, found: Validation) -> Panel:
    accuracy = found.estimate.accuracy

    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        edges = (100 * shuffle_edges(found.counts.values())).tolist()
        axes.hist(100 * np.array(shuffled.accuracies), edges, color=GREY, label="shuffled labels")
        axes.axvline(100 * accuracy, color=RIGHT, linewidth=2, label="true labels", clip_on=False)
        axes.set(xlabel="Balanced accuracy (%)", ylabel="Shuffles", xlim=(0, 100))
        axes.legend(loc="upper left")

    caption = (
        f"The whole evaluation again, with the labels shuffled {len(shuffled.accuracies)} "
        f"times: p = {shuffled.p_value:.3g}."
    )
    if max(shuffled.accuracies) < accuracy:
        caption += " None did as well, so more shuffles (--permutations) could give a lower p."
    table = Table("permutations", ("shuffle", "accuracy"), list(enumerate(shuffled.accuracies, 1)))
    return Panel("Against chance", caption, table, draw(paint))


def _calibration(found: Assessment) -> Panel:
    bins, classes = found.reliability.bins, found.model.classes
    subject = label(classes[0]) if len(classes) == 2 else "the predicted class"

    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot([0, 1], [0, 1], "--", color=GREY, linewidth=1)
        points = [(one.probability, one.share) for one in bins]
        axes.plot(*zip(*points, strict=True), "o-", color=INK, clip_on=False)
        for point, one in zip(points, bins, strict=True):
            offset = (-6, 6) if point[1] < 0.9 else (-6, -14)
            axes.annotate(str(one.n_trials), point, offset, textcoords="offset points", size=8)
        axes.set(xlabel=f"Probability of {subject}", ylabel="Share in which it was true")
        axes.set(xlim=(0, 1), ylim=(0, 1))

    caption = (
        "Points near the diagonal mean that the probability can be taken at its word. Each has "
        "its number of trials, and rests on a calibration from other trials."
    )
    names = ("p_left", "share_left") if classes == HANDS else ("probability", "share")
    table = Table("calibration", ("n_trials", *names), list(map(astuple, bins)))
    return Panel("Calibration", caption, table, draw(paint))


def _answered(found: Assessment) -> Panel:
    levels, n_trials = found.by_confidence, len(found.trials)
    # Of the levels that leave the same trials, the highest; a handful of trials tells nothing.
    points = {one.share: one for one in levels if one.share * n_trials >= _FEWEST_ANSWERED}

    def paint(figure: Figure) -> None:
        axes, labelled = figure.subplots(), np.inf
        course = [(100 * share, 100 * (one.accuracy or 0)) for share, one in points.items()]
        axes.plot(*np.reshape(course, (-1, 2)).T, "o-", color=INK, clip_on=False)
        for point, one in zip(course, points.values(), strict=True):
            if labelled - point[0] >= 7:
                labelled, text = point[0], f"{one.min_confidence:g}"
                axes.annotate(
                    text, point, (0, -14), textcoords="offset points", size=8, ha="center"
                )
        axes.axhline(100 * found.validation.chance, color=GREY, linestyle="--", linewidth=1)
        axes.set(xlabel="Trials answered (%)", ylabel="Accuracy on those (%)", xlim=(0, 100))
        axes.set_ylim(min([100 * found.validation.chance, *(y for _, y in course)]) - 10, 100)

    caption = (
        "Withholding unsure answers trades their number for accuracy. The figures at the points "
        "are values of --min-confidence. The further left a point is, the fewer trials it rests on."
    )
    table = Table("answered", ("min_confidence", "share", "accuracy"), list(map(astuple, levels)))
    return Panel("Answering only when sure", caption, table, draw(paint))


def _trials(found: Assessment) -> Panel:
    classes, rows = found.model.classes, list[list[Cell]]()
    caption = "The held-out prediction of every trial."
    if classes == HANDS:
        names, caption = ["score", "p_left"], f"{caption} A negative score is left."
    else:
        names = [f"p_{name}" for name in classes]
    for one in found.trials:
        claims = [(one.probabilities or {}).get(name) for name in classes]
        values = [one.score, one.p_left] if classes == HANDS else claims
        rows.append([one.recording, one.onset_s, one.truth, *values, one.label])
    table = Table("trials", ("recording", "onset_s", "truth", *names, "label"), rows)
    return Panel("Single trials", caption, table, is_folded=True)


def _sweeps_section(sweeps: Sweeps, chance: float) -> Section:
    by_end = accuracy_rows({f"{end_s:.4g}": one for end_s, one in sweeps.by_end_s.items()})

    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        accuracy_points(axes, list(sweeps.by_end_s), list(by_end.values()), chance, "-")
        axes.set_xlabel("End of the window (s after the marker)")

    table = accuracy_table("accuracy-by-window-end", "window_end_s", by_end)
    panels = [
        Panel(
            "By the window's end",
            "The start stays. A later end may take in the movement, or the next trial.",
            table,
            draw(paint),
        )
    ]
    bands = {f"{low:g}-{high:g} Hz": one for (low, high), one in sweeps.by_band_hz.items()}
    if by_band := accuracy_rows(bands):
        table = accuracy_table("accuracy-by-band", "band", by_band)
        caption = f"The recipe {sweeps.band_recipe} in each band. A short window blurs narrow ones."
        panels.append(Panel("By band", caption, table, named_accuracies(by_band, chance)))
    intro = (
        "With 95 % intervals; the dashed line is chance. The best of these is too hopeful: confirm "
        "a choice on a new recording."
    )
    return Section("Other windows and bands", intro, panels)
