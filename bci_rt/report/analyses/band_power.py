"""The figures of Klopp et al. (2001): courses in each band, and contacts against time."""

import numpy as np
from matplotlib.figure import Figure

from bci_rt.analysis.band_power import ALPHA, Band, BandPower, Course
from bci_rt.analysis.group import plain
from bci_rt.report.analyses.common import TIME, file_stem, mark_event, style, table_of
from bci_rt.report.drawing import WIDE, draw, label, legend
from bci_rt.report.page import Panel, Section
from bci_rt.report.tables import Cell, Table

_MOST_NAMES = 32
_LARGEST_Z = 5.0


def band_table(found: BandPower) -> Table:
    return table_of("bands", found.summary())


def band_section(found: BandPower, focus: str) -> Section:
    intro = (
        "The change of amplitude, in per cent of the single trials' baseline. iERSP is taken of "
        "each trial and sees any rhythm; aERSP is taken of the average, and sees only what is "
        "phase-locked. The segments are short and untapered, so a strong rhythm shows in the other "
        "bands too."
    )
    if np.isnan(
        next(iter(next(iter(found.courses.values())).values())).aersp[found.channels.index(focus)]
    ).all():
        focus = found.strongest_channel()  # the focus lies on the midline
    panels = [_courses(found, focus)]
    for number, (name, by_band) in enumerate((found.courses | found.contrasts).items()):
        panels.append(_contacts(found, file_stem("contacts", number, name), name, by_band))
    caption = (
        "Each band's strongest change after the event. z is corrected for a contact's tests, and "
        f"2.58 is p = {ALPHA}. It is not corrected for the number of contacts."
    )
    panels.append(Panel("Strongest changes", caption, band_table(found), is_wide=True))
    return Section("Bands: iERSP and aERSP", intro, panels)


def _title(band: Band) -> str:
    return f"{band.name}, {band.low_hz:g}-{band.high_hz:g} Hz"


def _rows(found: BandPower, by_band: dict[Band, Course], channels: list[int]) -> list[list[Cell]]:
    return [
        [
            band.name,
            found.channels[at],
            plain(1000 * time_s, 1),
            *(plain(one[at, step], 2) for one in (course.iersp, course.aersp, course.z)),
        ]
        for band, course in by_band.items()
        for at in channels
        for step, time_s in enumerate(found.times_s[band])
    ]


_HEADER = ("band", "channel", "time_ms", "iersp_percent", "aersp_percent", "z")


def _courses(found: BandPower, focus: str) -> Panel:
    at = found.channels.index(focus)
    has_trials = any(
        np.isfinite(one.iersp).any() for own in found.courses.values() for one in own.values()
    )
    kinds = {"iersp": "iERSP (%)", "aersp": "aERSP (%)"} if has_trials else {"aersp": "aERSP (%)"}

    def paint(figure: Figure) -> None:
        grid = figure.subplots(
            len(kinds), len(found.times_s), sharex=True, sharey=True, squeeze=False
        )
        for row, (kind, unit) in zip(grid, kinds.items(), strict=True):
            for axes, (band, times_s) in zip(row, found.times_s.items(), strict=True):
                for number, own in enumerate(found.courses.values()):
                    axes.plot(1000 * times_s, getattr(own[band], kind)[at], **style(number))
                mark_event(axes)
            row[0].set_ylabel(unit)
        for axes, band in zip(grid[0], found.times_s, strict=True):
            axes.set_title(_title(band), fontsize=10)
        legend(grid[-1, 0], list(found.courses), fontsize=9)
        figure.supxlabel(TIME, fontsize=10)

    rows = [[name, *row] for name, own in found.courses.items() for row in _rows(found, own, [at])]
    return Panel(
        f"At {focus}",
        "",
        Table("band-courses", ("condition", *_HEADER), rows),
        draw(paint, WIDE, 0.6 + 2 * len(kinds)),
        is_wide=True,
    )


def _contacts(found: BandPower, stem: str, name: str, by_band: dict[Band, Course]) -> Panel:
    has_z = any(np.isfinite(one.z).any() for one in by_band.values())
    maps = {band: one.z if has_z else one.aersp for band, one in by_band.items()}
    limit = _LARGEST_Z if has_z else max(float(np.nanmax(np.abs(one))) for one in maps.values())
    count = len(found.channels)

    def paint(figure: Figure) -> None:
        row = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
        for axes, (band, values) in zip(row, maps.items(), strict=True):
            times_ms = 1000 * found.times_s[band]
            shown = axes.imshow(
                values,
                "RdBu_r",
                aspect="auto",
                interpolation="nearest",
                vmin=-limit,
                vmax=limit,
                extent=(times_ms[0], times_ms[-1], count - 0.5, -0.5),
            )
            mark_event(axes, with_zero=False)
            axes.set_title(_title(band), fontsize=10)
        named = range(0, count, (count - 1) // _MOST_NAMES + 1)
        row[0].set_yticks(named, [label(found.channels[at]) for at in named], fontsize=7)
        figure.colorbar(shown, ax=row, label="Corrected z" if has_z else "aERSP (%)", aspect=40)
        figure.supxlabel(TIME, fontsize=10)

    caption = (
        "Blue is a fall and red a rise. White is no change after the correction." if has_z else ""
    )
    table = Table(stem, _HEADER, _rows(found, by_band, list(range(count))))
    return Panel(
        f"Contacts against time: {name}",
        caption,
        table,
        draw(paint, WIDE, 1.6 + 0.1 * min(count, _MOST_NAMES)),
        is_wide=True,
    )
