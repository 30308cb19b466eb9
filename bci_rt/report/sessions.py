"""A cohort's learning curves, and its results across sessions or people."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bci_rt.report.drawing import WIDE, accuracy_points, draw, label, named_accuracies
from bci_rt.report.page import Panel, Section
from bci_rt.report.tables import Cell, Table, comparison_table, per_cent

People = Sequence[Mapping[str, Any]]
#: By person and session's number, a balanced accuracy and the ends of its interval.
_Curves = Mapping[str, Mapping[int, Sequence[float]]]

_COLUMNS = 4
_FIGURES = "Trials", "Balanced (%)", "From", "To"


def curves_table(people: People) -> Table | None:
    rows: list[list[Cell]] = [
        [
            *(person["person"], session["session"], live["n_answered"]),
            *(per_cent(live[key]) for key in ("balanced", "low", "high", "share_answered")),
        ]
        for person in people
        for session in person["sessions"]
        if (live := session["live"])
    ]
    header = "Person", "Session", *_FIGURES, "Answered (%)"
    return Table("learning-curves", header, rows) if rows else None


def across_table(people: People) -> Table | None:
    rows: list[list[Cell]] = [
        [person["person"], own["session"], own["n_trials"], *map(per_cent, _figures(own))]
        for person in people
        for own in person["across"]
    ]
    return Table("across", ("Person", "Session", *_FIGURES), rows) if rows else None


def curves_section(people: People, chance: float) -> Section | None:
    if (table := curves_table(people)) is None:
        return None
    curves = {
        person["person"]: {
            session["number"]: [live[key] for key in ("balanced", "low", "high")]
            for session in person["sessions"]
            if (live := session["live"])
        }
        for person in people
    }
    caption = (
        "The balanced accuracy of the predictions that each session published, with 95 % "
        "intervals. The dashed line is chance. Trials from before a session had a model are not in "
        "it."
    )
    intro = "A curve rises when the person learns, and also when the model has more to learn from."
    panel = Panel("Live accuracy", caption, table, _draw_curves(curves, chance), is_wide=True)
    return Section("Learning curves", intro, [panel])


def across_section(people: People, across: Mapping[str, Any], chance: float) -> Section | None:
    if (table := across_table(people)) is None:
        return None
    if across["protocol"] == "people":
        intro = "Each person is predicted by a model of all the others."
        rows = {person["person"]: _figures(own) for person in people for own in person["across"]}
        figure = named_accuracies(rows, chance, WIDE)
    else:
        intro = "Each session is predicted by a model of that person's earlier ones."
        figure = _draw_curves({person["person"]: _by_number(person) for person in people}, chance)
    caption = "With 95 % intervals. The controls above are of each person's own recordings."
    panels = [Panel("Balanced accuracy", caption, table, figure, is_wide=True)]
    if across["compare"]:
        panels.append(comparison_panel(across["compare"], "across-compare"))
    return Section(f"Across {across['protocol']}", intro, panels)


def comparison_panel(compared: Sequence[Mapping[str, Any]], name: str) -> Panel:
    caption = (
        "Means over people, who met every recipe on the same trials. The difference is from the "
        "first recipe, with the 95 % interval and the corrected p of a paired t-test."
    )
    return Panel("Recipes compared", caption, comparison_table(compared, name), is_wide=True)


def _figures(result: Mapping[str, Any]) -> list[float]:
    return [result["balanced_accuracy"], *result["balanced_interval"]]


def _by_number(person: Mapping[str, Any]) -> dict[int, list[float]]:
    numbers = {session["session"]: session["number"] for session in person["sessions"]}
    return {numbers[own["session"]]: _figures(own) for own in person["across"]}


def _draw_curves(curves: _Curves, chance: float) -> bytes:
    curves = {name: points for name, points in curves.items() if points}
    n_rows, last = math.ceil(len(curves) / _COLUMNS), max(map(max, curves.values()))
    lowest = min(low for points in curves.values() for _, low, _ in points.values())

    def paint(figure: Figure) -> None:
        for at, (name, points) in enumerate(curves.items()):
            axes = figure.add_subplot(n_rows, min(_COLUMNS, max(2, len(curves))), at + 1)
            accuracy_points(axes, list(points), list(points.values()), chance, "-")
            axes.set(title=label(name), xlabel="Session", xlim=(0.5, last + 0.5))
            axes.set_ylim(min(25, 100 * lowest - 3, 100 * chance - 5), 102)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            if at % _COLUMNS:
                axes.set_ylabel("")

    return draw(paint, WIDE, 0.5 + 2.3 * n_rows)
