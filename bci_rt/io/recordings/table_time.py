"""A table's rate and stamps, from its time column, its counter and what is stated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError, Notice, Notify
from bci_rt.io.recordings.table_columns import LONG_UNITS_S, TIME_UNITS_S, Column
from bci_rt.io.recordings.table_rate import LONGEST_STRIDE, Rate, measure_rate, usual_step

_PLAUSIBLE_HZ = (20.0, 20_000.0)  # a factor of 1000, so that only one unit fits
_RATE_TOLERANCE = 0.1
_SHORT_STRIDE = 16
_MOST_JITTER_S = 0.25
_MOST_TICKS_A_ROW = 10
_UNIX_S = (5e8, 5e9)


@dataclass(frozen=True)
class Timing:
    """The nominal rate, stamps from 0 on in which lost rows are gaps, and the rows after pauses."""

    sfreq_hz: float
    stamps_s: Floats
    pauses: tuple[int, ...] = ()
    is_counted: bool = False


def timing(
    name: str,
    n_rows: int,
    stated_hz: float | None,
    possible_hz: Sequence[float],
    time: tuple[Column, Floats] | None,
    counter: Floats | None,
    notify: Notify,
) -> Timing:
    times_s = _seconds(name, *time, stated_hz) if time and n_rows > 1 else None
    if time is None or times_s is None:
        if stated_hz is None:
            raise InputError(
                f"{name} states no sampling rate and has no column of times. Give it with --sfreq."
            )
        ticks = _ticks(counter)[0] if counter is not None else None
        stamps_s = (np.arange(n_rows) if ticks is None else ticks) / stated_hz
        return Timing(stated_hz, stamps_s, is_counted=ticks is not None)

    times_s = _joined(name, times_s, notify)
    if stated_hz and (pauses := _pauses(np.diff(times_s) * stated_hz, stated_hz)):
        return Timing(stated_hz, times_s, pauses)
    counted = None if counter is None else _by_counter(counter, times_s)
    rate, times_s = counted or measure_rate(times_s)
    measured_hz = rate.hz
    if stated_hz and not math.isclose(stated_hz, measured_hz, rel_tol=_RATE_TOLERANCE):
        raise InputError(
            f"The times in {name} give {measured_hz:.5g} Hz, but its header or --sfreq says "
            f"{stated_hz:g} Hz. Correct that, or remove the time column if it is wrong."
        )
    # Frequent small losses lower the measured rate, and may make 256 Hz look like 250.
    own_hz = [hz for hz in possible_hz if 0.9 < measured_hz / hz < 1.01 and not rate.is_even]
    sfreq_hz = stated_hz or (own_hz[0] if own_hz else _nominal(name, rate, time, notify))
    return Timing(sfreq_hz, times_s, is_counted=counted is not None)


def _by_counter(counter: Floats, times_s: Floats) -> tuple[Rate, Floats] | None:
    """Give the rate and the times by an amplifier's counter, which knows better than arrivals.

    The times still tell how often the counter went round in a long gap.
    """
    ticks, cycle = _ticks(counter)
    # One that neither starts again nor skips may only number the rows.
    if ticks is None or not (cycle or ticks[-1] >= len(ticks)):
        return None
    rate = _rate_of_ticks(ticks, times_s)
    if cycle:
        late = np.diff(times_s) * rate.hz - np.diff(ticks)
        lost_cycles = np.where(np.diff(ticks) > 1, np.maximum(0, np.round(late / cycle)), 0)
        ticks = ticks + cycle * np.r_[0, np.cumsum(lost_cycles)]
        rate = _rate_of_ticks(ticks, times_s) if lost_cycles.any() else rate
    fits = abs(ticks[-1] / rate.hz - times_s[-1]) < (cycle / rate.hz / 2 or _MOST_JITTER_S)
    return (rate, ticks / rate.hz) if fits else None


def _rate_of_ticks(ticks: Floats, times_s: Floats) -> Rate:
    """Put the lost rows back, or they would lower the rate."""
    if ticks[-1] > _MOST_TICKS_A_ROW * len(ticks):
        return measure_rate(times_s)[0]
    return measure_rate(np.interp(np.arange(ticks[-1] + 1), ticks, times_s))[0]


def _pauses(n_periods: Floats, sfreq_hz: float) -> tuple[int, ...]:
    """Give the rows after a pause, if all others follow at just the rate, as in cut epochs."""
    is_pause = n_periods > _MOST_JITTER_S * sfreq_hz
    is_even = is_pause.mean() < 0.1 and (np.abs(n_periods[~is_pause] - 1) < 0.01).mean() > 0.99
    return tuple((np.flatnonzero(is_pause) + 1).tolist()) if is_even else ()


def _nominal(name: str, rate: Rate, time: tuple[Column, Floats], notify: Notify) -> float:
    """Give the amplifier's own rate: by a computer's clock, each file would have another."""
    if rate.hz > _PLAUSIBLE_HZ[1] and not time[0].unit:
        raise InputError(
            f"The times in {name} give no plausible rate ({rate.hz:.5g} Hz), perhaps because of "
            "pauses between them. Give the rate with --sfreq."
        )
    is_of_a_clock = time[0].use == "clock" or time[1][0] > _UNIX_S[0]
    if rate.is_even and (rate.hz.is_integer() or not is_of_a_clock):
        return rate.hz
    if rate.nominal_hz is None and rate.hz >= _PLAUSIBLE_HZ[0]:
        message = (
            f"{name} states no rate, and its times give about {rate.hz:.5g} Hz. Give the "
            "amplifier's nominal rate with --sfreq, or a model will fit no other recording."
        )
        notify(Notice("measured_rate", message))
    return rate.nominal_hz or rate.hz


def _seconds(name: str, column: Column, times: Floats, stated_hz: float | None) -> Floats | None:
    """Give the times in seconds from the first, or None if they only count the rows."""
    if not np.isfinite(times).all():
        row = int(np.isfinite(times).argmin()) + 1
        raise InputError(
            f"Row {row} of the data in {name} has no time in the column {column.name}. Fill it "
            "in, or remove that column and give --sfreq."
        )
    if stated_hz and not column.unit and abs(np.median(np.diff(times)) * stated_hz - 1) < 0.01:
        return np.asarray(times - times[0])  # seconds, however long the pauses between them
    # Where the time starts again and again, as in a table of epochs, only short strides rise.
    is_restarted = np.diff(times).min() < -np.ptp(times) / 4
    step = usual_step(times, _SHORT_STRIDE if is_restarted else LONGEST_STRIDE)
    if not step > 0:
        if stated_hz:
            return None
        raise InputError(
            f"The times in the column {column.name} of {name} do not rise, so they give no rate. "
            "Sort the rows by time, or give --sfreq."
        )
    sizes_s = list(TIME_UNITS_S.values())
    as_dates = [size for size in sizes_s if _UNIX_S[0] < times[0] * size < _UNIX_S[1]]
    if column.unit:
        size_s = (TIME_UNITS_S | LONG_UNITS_S)[column.unit]
    elif step == 1 and not as_dates:
        if stated_hz:
            return np.asarray((times - times[0]) / stated_hz)
        raise InputError(
            f"The column {column.name} of {name} goes up by 1, which may be samples or "
            "milliseconds. Give the rate with --sfreq."
        )
    else:
        aim_hz = stated_hz or math.sqrt(math.prod(_PLAUSIBLE_HZ))
        size_s = min(sizes_s, key=lambda size: abs(math.log(step * size * aim_hz)))
        if not stated_hz and step * size_s < 1 / _PLAUSIBLE_HZ[1]:
            raise InputError(
                f"The column {column.name} of {name} goes up by {step:.3g}, too little for "
                "seconds. Put its unit in its name, as in `time (days)`."
            )
    return np.asarray((times - times[0]) * size_s)


def _joined(name: str, times_s: Floats, notify: Notify) -> Floats:
    """Let a time that starts again go on instead, after a gap of one sample."""
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s))
    is_exact = usual_s > 0 and np.isclose(steps_s, usual_s, 0.01).mean() > 0.99
    least_s = _SHORT_STRIDE * usual_s if is_exact else np.inf  # as epochs overlap
    if not (is_back := steps_s < -min(least_s, _MOST_JITTER_S)).any():
        return times_s
    message = (
        f"The time in {name} steps back {is_back.sum()} time(s), first after row "
        f"{is_back.argmax() + 1} of the data. The parts were joined, and no window spans a join."
    )
    notify(Notice("clock_step", message))
    steps_s[is_back] = 2 * usual_step(times_s, _SHORT_STRIDE)
    return np.append(0.0, np.cumsum(steps_s))


def _ticks(counter: Floats) -> tuple[Floats | None, int]:
    """Give each row's sample number by a counter that can be trusted, and its cycle if any."""
    steps = np.diff(counter)
    if not len(steps) or not np.isfinite(steps).all() or (usual := np.median(steps)) <= 0:
        return None, 0
    wraps, counts = np.unique(steps[steps < 0], return_counts=True)
    modulus = 0.0
    if wraps.size:
        modulus = float(usual + (-wraps[counts.argmax()] if counts.max() > 1 else np.ptp(counter)))
        steps = steps % modulus
    if (steps == usual).mean() < 0.8:
        return None, 0
    return np.r_[0, np.cumsum(np.maximum(1, np.round(steps / usual)))], round(modulus / usual)
