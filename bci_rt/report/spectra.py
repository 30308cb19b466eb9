"""The figures of Gonzalez et al. (2006), for one person."""

import numpy as np
from matplotlib.figure import Figure

from bci_rt.evaluation.paper import Spectra
from bci_rt.report.drawing import CLASS_COLOURS, GREY, INK, WIDE, Places, draw, label, legend, scalp
from bci_rt.report.page import Panel, Section
from bci_rt.report.tables import Cell, Table

_BANDS_HZ = ((0, 8), (8, 30), (30, 80), (80, 250))
_N_CHANNELS_SHOWN = 3
_X = "Frequency (Hz)"


def spectra_section(found: Spectra, places: Places) -> Section:
    intro = (
        "The figures of Gonzalez et al. (2006), from all usable trials. They describe the data, "
        "and picking a band or channel from them would make a later accuracy too hopeful."
    )
    return Section(
        "Where the classes differ",
        intro,
        [_dp(found), _wilcoxon(found), _maps(found, places), _power(found)],
    )


def _by_frequency(found: Spectra, values: np.ndarray, best: np.ndarray) -> list[list[Cell]]:
    return [
        [float(freq_hz), float(row[at]), found.channels[at]]
        for freq_hz, row, at in zip(found.freqs_hz, values, best, strict=True)
    ]


def _dp(found: Spectra) -> Panel:
    def paint(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(found.freqs_hz, found.dp.max(axis=1), color=INK)
        axes.set(xlabel=_X, ylabel="Highest DP (%)", ylim=(0, 100), xlim=(0, found.freqs_hz[-1]))

    rows = _by_frequency(found, found.dp, found.dp.argmax(axis=1))
    caption = (
        "The share of trials outside the overlap of two classes, at the best channel and pair "
        "for each frequency. It is above zero by chance too, the more so with few trials."
    )
    table = Table("dp-by-frequency", ("frequency_hz", "dp_percent", "channel"), rows)
    return Panel("Discriminative power (DP)", caption, table, draw(paint))


def _wilcoxon(found: Spectra) -> Panel:
    lowest = found.p_values.min(axis=1)

    def paint(figure: Figure) -> None:
        above, below = figure.subplots(2, sharex=True)
        above.plot(found.freqs_hz, 1 - lowest, color=INK, clip_on=False)
        above.set(ylabel="1 - p", ylim=(min(0.5, 1 - lowest.max()), 1))
        below.plot(found.freqs_hz, -np.log10(np.maximum(lowest, 1e-300)), color=INK)
        below.axhline(-np.log10(0.05 / found.p_values.size), color=GREY, linestyle="--")
        below.set(xlabel=_X, ylabel="-log10 p", xlim=(0, found.freqs_hz[-1]), ylim=(0, None))

    rows = _by_frequency(found, found.p_values, found.p_values.argmin(axis=1))
    caption = (
        "The rank-sum test at the best channel and pair of classes. As the paper plots it, above, "
        "it is near 1 even for noise. Below, the dashed line is 0.05 corrected for all channels "
        "and frequencies."
    )
    table = Table("wilcoxon", ("frequency_hz", "p", "channel"), rows)
    return Panel("Wilcoxon test", caption, table, draw(paint))


def _maps(found: Spectra, places: Places) -> Panel:
    maps, top_hz = {}, found.freqs_hz[-1]
    for low_hz, high_hz in _BANDS_HZ:
        inside = (found.freqs_hz >= low_hz) & (found.freqs_hz < high_hz)
        if inside.any() and low_hz < top_hz:
            maps[f"{low_hz}-{min(high_hz, top_hz):.0f} Hz"] = found.dp[inside].mean(axis=0)
    limits = (0.0, max(10.0, *(float(values.max()) for values in maps.values())))

    def paint(figure: Figure) -> None:
        row = figure.subplots(1, len(maps), squeeze=False)[0]
        for axes, (title, values) in zip(row, maps.items(), strict=True):
            by_channel = dict(zip(found.channels, values.tolist(), strict=True))
            scalp(axes, by_channel, places, limits, "Mean DP (%)" if axes is row[-1] else None)
            axes.set_title(title)

    rows: list[list[Cell]] = [
        [name, *(float(values[at]) for values in maps.values())]
        for at, name in enumerate(found.channels)
    ]
    caption = "The mean DP of each channel in a band. On a map, the nose is up and left is left."
    table = Table("dp-maps", ("channel", *maps), rows)
    return Panel("DP over the scalp", caption, table, draw(paint, WIDE), is_wide=True)


def _power(found: Spectra) -> Panel:
    best = np.argsort(-found.dp.max(axis=0), kind="stable")[:_N_CHANNELS_SHOWN]

    def paint(figure: Figure) -> None:
        row = figure.subplots(1, len(best), squeeze=False, sharey=True)[0]
        for axes, at in zip(row, best, strict=True):
            for index, power_db in enumerate(found.power_db.values()):
                style = "--" if index % 2 else "-"
                axes.plot(found.freqs_hz, power_db[:, at], style, color=CLASS_COLOURS[index])
            axes.set(title=label(found.channels[at]), xlabel=_X, xlim=(0, found.freqs_hz[-1]))
        row[0].set_ylabel("Power (dB re 1 µV²/Hz)")
        legend(row[0], list(found.power_db))

    rows: list[list[Cell]] = [
        [name, freq_hz, *(round(float(one[at, column]), 3) for one in found.power_db.values())]
        for column, name in enumerate(found.channels)
        for at, freq_hz in enumerate(found.freqs_hz.tolist())
    ]
    caption = "The mean log power at the channels with the highest DP. The CSV has all channels."
    table = Table(
        "spectra", ("channel", "frequency_hz", *(f"{name}_db" for name in found.power_db)), rows
    )
    return Panel("Spectra by class", caption, table, draw(paint, WIDE), is_wide=True)
