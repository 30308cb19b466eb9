"""The words and the page of ``timing``."""

from matplotlib.figure import Figure

from bci_rt.analysis.display_delay import SEARCH_S, DisplayDelay
from bci_rt.core.errors import listing
from bci_rt.core.recording import Recording
from bci_rt.report.drawing import GREY, INK, LEFT, RIGHT, draw
from bci_rt.report.methods import software
from bci_rt.report.page import SIMULATED_NOTE, Page, Panel, Section, Tone
from bci_rt.report.tables import Cell, Table

_MOST_TRACES = 60
_STEADY_S = 0.02  # a frame or so


def headline(found: DisplayDelay) -> str:
    summary = found.summary()
    delay_s, jitter_s = summary["delay_s"], summary["jitter_s"]
    text = (
        f"The light comes {1000 * abs(delay_s):.1f} ms {'before' if delay_s < 0 else 'after'} the "
        f"marker, with a jitter of {1000 * jitter_s:.1f} ms."
    )
    if jitter_s > _STEADY_S:
        return f"{text} That varies too much for one correction. Check the channel and the markers."
    return f"{text} Correct for the delay with --marker-delay {delay_s:.4f}."


def facts(found: DisplayDelay) -> list[tuple[str, str]]:
    summary = found.summary()
    delay, low, high = (f"{1000 * at_s:.1f}" for at_s in (summary["delay_s"], *summary["range_s"]))
    outside = f"; {found.n_unrecorded} more marker(s) lack its samples" * bool(found.n_unrecorded)
    return [
        ("Markers", listing(summary["markers"])),
        ("Channel", f"{found.channel}, at {found.sfreq_hz:g} Hz{outside}"),
        ("Flashes", f"{summary['n_flashes']} seen, {summary['n_missed']} missed"),
        ("Delay", f"median {delay} ms, from {low} to {high}"),
        ("Jitter", f"{1000 * summary['jitter_s']:.1f} ms (standard deviation)"),
    ]


def timing_page(found: DisplayDelay, recording: Recording) -> Page:
    summary, flashes = found.summary(), found.flashes
    delay_ms = 1000 * summary["delay_s"]

    def paint_light(figure: Figure) -> None:
        axes = figure.subplots()
        for flash in flashes[:: -(-len(flashes) // _MOST_TRACES)]:
            colour = RIGHT if flash.delay_s is None else LEFT
            axes.plot(1000 * flash.times_s, flash.light, color=colour, alpha=0.35, linewidth=0.8)
        axes.axvline(0, color=GREY, linewidth=1)
        axes.axvline(delay_ms, color=INK, linestyle="--", linewidth=1)
        axes.set(xlabel="Time from the marker (ms)", ylabel="Light (share of its usual step)")
        axes.set_xlim(1000 * SEARCH_S[0], min(1000 * SEARCH_S[1], delay_ms + 200))

    def paint_delays(figure: Figure) -> None:
        axes = figure.subplots()
        for number, flash in enumerate(flashes, 1):
            if flash.delay_s is None:
                axes.axvline(number, color=RIGHT, linewidth=1)
        seen = [number for number, flash in enumerate(flashes, 1) if flash.delay_s is not None]
        axes.plot(seen, 1000 * found.delays_s, "o", color=LEFT, markersize=3)
        axes.axhline(delay_ms, color=INK, linestyle="--", linewidth=1)
        axes.set(xlabel="Marker", ylabel="Delay (ms)")

    rows: list[list[Cell]] = [list(flash.values()) for flash in summary["flashes"]]
    panels = [
        Panel(
            "The light",
            f"Up to {_MOST_TRACES} flashes. The dashed line is the median delay.",
            svg=draw(paint_light),
        ),
        Panel(
            "Each delay",
            "An upright line is a missed flash. Bands one frame apart are the screen's refresh, "
            "and a slope means that two clocks drift.",
            Table("delays", ("onset", "marker", "delay_s"), rows),
            draw(paint_delays),
        ),
    ]
    methods = (
        f"{software(recording.is_simulated)} The display's delay was measured with a photodiode at "
        f"{found.sfreq_hz:g} Hz, as the time at which the light reached half of its usual step. "
        f"Over {summary['n_flashes']} stimuli, its median was {delay_ms:.1f} ms, and its standard "
        f"deviation {1000 * summary['jitter_s']:.1f} ms."
    )
    is_clean = not summary["n_missed"] and summary["jitter_s"] <= _STEADY_S
    notes = [SIMULATED_NOTE] * recording.is_simulated + [one.message for one in recording.notices]
    section = Section(
        "From marker to light", "Times are from the markers as they were sent.", panels
    )
    tone: Tone = "good" if is_clean else "warning"
    return Page(
        recording.layout.name, headline(found), tone, facts(found), notes, [section], methods
    )
