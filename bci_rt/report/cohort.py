"""The page of ``cohort``."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bci_rt.core.channels import Channel
from bci_rt.core.errors import listing
from bci_rt.core.files import write_whole
from bci_rt.decoding.model import UNSETTLED
from bci_rt.io.electrodes import directions
from bci_rt.report.controls import accuracy_table
from bci_rt.report.drawing import GREY, INK, WIDE, draw, named_accuracies, signed_scalp
from bci_rt.report.methods import cohort_methods
from bci_rt.report.page import SIMULATED_NOTE, Page, Panel, Section, Tone, export, write_page
from bci_rt.report.sessions import across_section, comparison_panel, curves_section
from bci_rt.report.tables import Table, paper_table, people_table
from bci_rt.report.wording import PAPER_NOTE


def cohort_verdict(summary: Mapping[str, Any]) -> tuple[str, Tone]:
    above = [one for one in summary["people"] if one.get("above_chance")]
    results = [{control["result"] for control in one["controls"]} for one in above]
    n_raised = sum("raised" in own for own in results)
    n_unchecked = sum(not own.isdisjoint(UNSETTLED) and "raised" not in own for own in results)
    text = f"Above chance in {len(above)} of {summary['n_evaluated']} people."
    if n_raised:
        text += f" A control was raised for {n_raised} of those."
    if n_unchecked:
        others = "more" if n_raised else "of those"
        text += f" A confound could not be ruled out for {n_unchecked} {others}."
    return text, "warning" if n_raised or n_unchecked else "good" if above else "neutral"


def cohort_papers(summary: Mapping[str, Any]) -> Table | None:
    papers = {one["person"]: one["paper"] for one in summary["people"] if one.get("paper")}
    return paper_table(papers) if papers else None


def cohort_page(summary: Mapping[str, Any], subject: str) -> Page:
    """Lay out a summary in which at least one person was evaluated."""
    people = [one for one in summary["people"] if "accuracy" in one]
    rows = {
        one["person"]: (
            *(one["accuracy"], *one["interval"]),
            *(one["balanced_accuracy"], *one["balanced_interval"]),
        )
        for one in people
    }
    chance = float(np.mean([1 / len(one["classes"]) for one in people]))
    caption = (
        "From and To bound the accuracy's 95 % interval. p compares the balanced accuracy with "
        "that of shuffled labels."
    )
    panels = [
        Panel("A row for each person", caption, people_table(summary["people"]), is_wide=True),
        Panel(
            "Balanced accuracy",
            "With 95 % intervals. The dashed line is chance.",
            accuracy_table("accuracy-by-person", "person", rows),
            named_accuracies(rows, chance, WIDE),
            is_wide=True,
        ),
    ]
    if papers := cohort_papers(summary):
        panels.append(Panel("The paper's Table 1", PAPER_NOTE, papers, is_wide=True))
    if summary["compare"]:
        panels.append(comparison_panel(summary["compare"], "compare"))
    everyone, across = summary["people"], summary["across"]
    sections = [Section("People", "Each person is trained and tested alone.", panels)]
    sections += filter(None, [curves_section(everyone, chance)])
    sections += filter(None, [across and across_section(everyone, across, chance)])
    if summary["dp"]:
        sections.append(_dp_section(summary["dp"]))
    facts = [
        ("Mean accuracy", f"{100 * summary['accuracy']:.1f} %"),
        ("Balanced", f"{100 * summary['balanced_accuracy']:.1f} %"),
        ("Evaluated", f"{summary['n_evaluated']} of {summary['n_people']} people"),
        ("Trials", str(sum(one["n_trials"] for one in people))),
        ("Recipe", listing(dict.fromkeys(one["recipe"] for one in people))),
    ]
    facts += across_facts(summary)
    notes = [SIMULATED_NOTE] * any(one["simulated"] for one in people)
    notes += [one["message"] for one in people[0]["warnings"] if one["code"] == "few_permutations"]
    notes += [f"{one['person']}: {error}" for one in summary["people"] for error in one["errors"]]
    methods = cohort_methods(people, across and across["protocol"])
    return Page(subject, *cohort_verdict(summary), facts, notes, sections, methods)


def across_facts(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    if not ((across := summary["across"]) and across["n_people"]):
        return []
    mean = f"{100 * across['balanced_accuracy']:.1f} % balanced"
    return [("Across", f"{across['protocol']}: {mean}, the mean of {across['n_people']} people")]


def save_cohort(summary: Mapping[str, Any], page: Page, folder: Path) -> None:
    write_page(page, folder / "report.html")
    export(page, folder)
    with write_whole(folder / "summary.json") as file:
        file.write(json.dumps(summary, allow_nan=False).encode())


def _dp_section(dp: Mapping[str, Any]) -> Section:
    freqs_hz, z, error = (np.array(dp[key]) for key in ("freqs_hz", "z", "standard_error"))

    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        axes.fill_between(freqs_hz, z - error, z + error, color=GREY, alpha=0.35, linewidth=0)
        axes.plot(freqs_hz, z, color=INK)
        axes.set(xlabel="Frequency (Hz)", ylabel="Mean z of the highest DP", xlim=(0, freqs_hz[-1]))

    rows = np.column_stack((freqs_hz, z, error)).tolist()
    curve = Panel(
        "By frequency",
        "Each person's highest DP, z-scored over frequency. The band is one standard error.",
        Table("dp-z-by-frequency", ("frequency_hz", "mean_z", "standard_error"), rows),
        draw(paint),
    )
    scalp = Panel(
        f"Over the scalp, at {dp['peak_hz']:.0f} Hz",
        "Each person's DP at the curve's peak, z-scored over the channels.",
        Table("dp-z-map", ("channel", "mean_z"), list(dp["by_channel"].items())),
        signed_scalp(dp["by_channel"], directions(list(map(Channel, dp["by_channel"]))), "Mean z"),
    )
    intro = f"The average over {dp['n_people']} people, as in Figure 5 of Gonzalez et al. (2006)."
    return Section("Discriminative power (DP)", intro, [curve, scalp])
