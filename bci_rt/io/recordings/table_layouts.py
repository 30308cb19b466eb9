"""What the tables of OpenBCI's GUI, BrainFlow, Unicorn, Muse and Neuroelectrics leave unsaid."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.files import read_text
from bci_rt.core.senders import BRAINFLOW_EEG, BRAINFLOW_FEWER, MUSE_ELECTRODES, MUSE_HZ
from bci_rt.io.recordings.table_columns import Column, Use
from bci_rt.io.recordings.table_rate import measure_rate
from bci_rt.io.tables.numbers import Numbers
from bci_rt.io.tables.numeric import NumericTable

_BOARD_CHANNELS = (16, 8, 4)  # Cyton with Daisy, Cyton, Ganglion
_ENOBIO_CHANNELS = (32, 20, 8)
# After the EEG and the motion come the counter and the battery in either order, and then "valid".
_UNICORN_COUNTERS, _UNICORN_VALID = (14, 15), 16


def with_known_layout(columns: list[Column], table: NumericTable, numbers: Numbers) -> list[Column]:
    if any(re.match(r"\W*openbci raw e[ex]g data", line, re.I) for line in table.preamble):
        return _openbci(columns, table.preamble)
    if table.path.suffix.lower() == ".easy" and len(columns) > 2:
        return _easy(columns, table)
    # The others write no header, but pandas numbers the columns, and may add one for its index.
    for own in (columns, columns[1:]):
        if own and all(one.title in {"", str(at)} for at, one in enumerate(own)):
            return _unnamed([replace(one, title="") for one in own], table, numbers) or columns
    return columns


def possible_rates(columns: list[Column]) -> tuple[float, ...]:
    """Give the rates of the headset, if its electrodes' names show which it is."""
    names = {one.title.casefold().removeprefix("raw_") for one in columns if one.use == "signal"}
    is_muse = names >= MUSE_ELECTRODES and not names & {"c3", "cz", "fz", "o1", "pz"}
    return MUSE_HZ if is_muse else ()


def _unnamed(columns: list[Column], table: NumericTable, numbers: Numbers) -> list[Column] | None:
    """BrainFlow's tables end in a Unix time and the markers, and Unicorn's in its trigger."""

    def steps(at: int) -> Floats:
        values = np.array(list(map(numbers.one, table.head_of(columns[at].at))), np.float64)
        return np.diff(values, append=np.nan)

    width = len(columns)
    is_brainflow = width in BRAINFLOW_EEG and columns[-2].use == "time"
    counter = next(
        (at for at in _UNICORN_COUNTERS if width > at and (steps(at) == 1).mean() > 0.9), 0
    )
    if is_unicorn := width in {17, 18, 19} and counter > 0:
        eeg, is_known = range(8), (steps(_UNICORN_VALID) == 0).mean() > 0.9
    else:
        # A counter may go up by two, or be the same for all samples of a packet.
        eeg, counter = BRAINFLOW_EEG.get(width, range(0)), 0
        is_known = is_brainflow and 0 not in eeg and np.isin(steps(0), (0, 1, 2)).mean() > 0.9
        eeg = _of_this_board(eeg, width, steps) if is_known else eeg
    if not is_known:
        return None
    known = _only_eeg(columns, eeg, "uV")
    known[counter] = replace(columns[counter], use="counter")
    if is_brainflow:
        known[-2] = columns[-2]
    if is_brainflow or (is_unicorn and width > 17 and (steps(-1) == 0).mean() > 0.9):
        known[-1] = Column(columns[-1].at, "", "events", kind="stim")
    return known


def _of_this_board(most: range, width: int, steps: Callable[[int], Floats]) -> range:
    """Tell a board with fewer electrodes by its rate, or by what it has in the others' place."""
    count, own_hz = BRAINFLOW_FEWER.get(width, (len(most), None))
    are_held = all((steps(at) == 0).mean() > 0.5 for at in most[count:])
    times_s = np.r_[0, np.cumsum(steps(-2)[:-1])]
    is_timed = own_hz and times_s[-1] > 0 and measure_rate(times_s)[0].nominal_hz == own_hz
    return most[:count] if are_held or is_timed else most


def _only_eeg(columns: list[Column], eeg: range, unit: str) -> list[Column]:
    return [
        Column(one.at, one.title, "signal", unit)
        if at in eeg
        else replace(one, use=_unused(one), kind="misc")
        for at, one in enumerate(columns)
    ]


def _unused(column: Column) -> Use:
    """Keep what only looked like a counter or a time from taking the place of the true one."""
    return "signal" if column.use in {"counter", "time"} else column.use


def _easy(columns: list[Column], table: NumericTable) -> list[Column]:
    """Describe the columns: EEG in nanovolts, other inputs, the markers and the time."""
    info = table.path.with_suffix(".info")
    text = read_text(info, "description") if info.is_file() else ""
    names = dict(re.findall(r"^\s*Channel (\d+):[ \t]*(\S+)", text, re.MULTILINE))
    *others, markers, time = (replace(one, title=names.get(str(one.at + 1), "")) for one in columns)
    stated = re.search(r"Number of EEG channels:\s*(\d{1,4})", text)
    fitting = next((count for count in _ENOBIO_CHANNELS if count <= len(others)), len(others))
    return [
        *_only_eeg(others, range(int(stated[1]) if stated else fitting), "nV"),
        Column(markers.at, "Marker", "events", kind="stim"),
        Column(time.at, "Time", "time", "ms"),
    ]


def _openbci(columns: list[Column], preamble: tuple[str, ...]) -> list[Column]:
    """Every layout has a counter, then the electrodes in microvolts, then other inputs.

    Before version 5 there is no header line, and before version 3 no count of the channels.
    """
    stated = re.search(r"number of channels\s*=\s*(\d{1,4})", "\n".join(preamble), re.IGNORECASE)
    n_named = sum(bool(re.match(r"e[ex]g", one.title, re.IGNORECASE)) for one in columns)
    n_signals = sum(one.use == "signal" for one in columns[1:])
    fitting = next((count for count in _BOARD_CHANNELS if count <= n_signals), n_signals)
    n_eeg = n_named or (int(stated[1]) if stated else fitting)
    described = [replace(columns[0], use="counter")]
    for column in columns[1:]:
        if column.at <= n_eeg:
            title = column.title or f"EXG Channel {column.at - 1}"
            described.append(Column(column.at, title, "signal", "uV"))
        elif column.use in {"signal", "events"} and column.kind != "stim":
            title = column.title or f"Aux {column.at - n_eeg}"
            described.append(replace(column, title=title, kind="misc"))
        else:
            described.append(column)
    return described
