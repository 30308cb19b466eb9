"""The figures of what a model uses."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bci_rt.evaluation.patterns import Evidence, Pattern
from bci_rt.report.drawing import LEFT, WIDE, Places, draw, label, scalp
from bci_rt.report.page import Panel, Section
from bci_rt.report.tables import Cell, Table


def patterns_section(
    found: Sequence[Evidence], classes: Sequence[str], channels: Sequence[str], places: Places
) -> Section:
    intro = (
        "How the signal at each electrode goes together with the final model's scores, in the "
        "trials that it was trained on. A model that is at chance has patterns too, of noise."
    )
    return Section(
        "What the model uses", intro, [_maps(found, classes, channels, places), _bands(found)]
    )


def _band(pattern: Pattern) -> str:
    return "{:.3g}-{:.3g} Hz".format(*pattern.band_hz) if pattern.band_hz else "potential"


def _maps(
    found: Sequence[Evidence], classes: Sequence[str], channels: Sequence[str], places: Places
) -> Panel:
    shown = [(one, max(one.patterns, key=lambda it: it.strength)) for one in found]
    rows_shown = range(len(classes)) if len(classes) > 2 else [1]  # two are mirror images
    limit = max(0.2, *(pattern.strength for _, pattern in shown))

    def paint(figure: Figure) -> None:
        grid = figure.subplots(len(rows_shown), len(shown), squeeze=False)
        for row, at in zip(grid, rows_shown, strict=True):
            for axes, (one, pattern) in zip(row, shown, strict=True):
                values = dict(zip(channels, pattern.correlations[at].tolist(), strict=True))
                unit = "Correlation" if axes is row[-1] else None
                scalp(axes, values, places, (-limit, limit), unit)
                name = f"{label(one.name)} ({100 * one.share:.0f} %)"
                axes.set_title(f"{name}\n{_band(pattern)}, for {label(classes[at])}", size=9)

    rows: list[list[Cell]] = [
        [one.name, _band(pattern), name, channel, round(value, 4)]
        for one in found
        for pattern in one.patterns
        for name, values in zip(classes, pattern.correlations.tolist(), strict=True)
        for channel, value in zip(channels, values, strict=True)
    ]
    caption = (
        "Each classifier with its share of the evidence, in the band that goes with it most. A "
        "positive value means more power, or a more positive potential, when it leans to that "
        "class. Imagining a hand lowers the power over the opposite side, near C3 or C4. A pattern "
        "by the eyes points to gaze, and one at the rim to muscles."
    )
    table = Table("patterns", ("classifier", "band", "class", "channel", "correlation"), rows)
    svg = draw(paint, WIDE, 2.9 * len(rows_shown))
    return Panel("Spatial patterns", caption, table, svg, is_wide=True)


def _bands(found: Sequence[Evidence]) -> Panel:
    pairs = [(one, pattern) for one in found for pattern in one.patterns]
    rows: list[list[Cell]] = [
        [one.name, round(one.share, 3), _band(pattern), round(pattern.strength, 3)]
        for one, pattern in pairs
    ]

    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        names = [f"{label(one.name)} ({100 * one.share:.0f} %), {_band(it)}" for one, it in pairs]
        sizes = [pattern.strength for _, pattern in pairs]
        axes.barh(-np.arange(len(pairs)), sizes, color=LEFT, tick_label=names)
        axes.set(xlabel="Strongest correlation at any electrode", xlim=(0, 1))

    caption = "The bands of each classifier, and how closely their power follows its scores."
    table = Table("bands", ("classifier", "share", "band", "correlation"), rows)
    return Panel("Bands", caption, table, draw(paint, height=1.0 + 0.25 * len(pairs)))
