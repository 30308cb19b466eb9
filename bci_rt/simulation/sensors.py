"""A simulated second device: the EMG of both forearms, EOG and a photodiode."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import signal

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.auxiliary import AuxStream
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.markers import HANDS, Marker
from bci_rt.core.settings import Simulation
from bci_rt.simulation.events import Event, added
from bci_rt.simulation.mu_rhythm import of_unit_gain

SFREQ_HZ = 1000.0
#: Where its electrodes lie: left of the eyes, right of them, and above.
EOG_PLACES = np.array([[-0.7, 0.7, 0.0], [0.7, 0.7, 0.0], [0.0, 0.97, -0.2]])
#: When the arm moves with the confound ``forearms``.
EARLY_MOVEMENT_S = 0.05

_CHANNELS = (
    *(Channel(f"EMG {hand}", "emg") for hand in HANDS),
    *(Channel(name, "eog") for name in ("HEOG", "VEOG")),
    Channel("Photodiode", "misc", None),
)
_OF_EOG = np.array([[0, 0, 1, 0, 0], [0, 0, -1, 0, 0], [0, 0, 0, 1, 0]], float)
_NOISE = np.array([4.0, 4.0, 6.0, 6.0, 0.01])
_MAINS_UV, _HEART_UV, _HEART_EVERY_S = 30.0, 150.0, 0.85
_BURST_UV, _BURST_HZ, _BURST_S = 100.0, (20.0, 350.0), 0.2
_BEFORE_PRESS_S, _AFTER_CUE_S = 0.06, (0.3, 0.45)
_LIGHT_DELAY_S, _LIGHT_S = (0.025, 0.025 + 1 / 60), 4 / 60


def sensors(
    settings: Simulation, markers: Sequence[Marker], eyes: Sequence[Event], duration_s: float
) -> AuxStream:
    """``eyes`` are the blinks and glances at ``EOG_PLACES``, in the EEG's samples."""
    layout, n_samples = (
        Layout("sensors", SFREQ_HZ, _CHANNELS, "float32"),
        int(duration_s * SFREQ_HZ),
    )
    random, ratio = np.random.default_rng([settings.seed, 8]), SFREQ_HZ / settings.sfreq
    events = [*_movements(settings, markers, random), *_lights(settings, markers, random)]
    for start, course, weights in eyes:
        own = np.interp(np.arange(len(course) * ratio) / ratio, np.arange(len(course)), course)
        events.append((round(start * ratio), own, weights @ _OF_EOG))
    beat = _HEART_UV * np.diff(signal.windows.gaussian(121, 12)) / 0.05
    beats = range(0, n_samples, round(_HEART_EVERY_S * SFREQ_HZ))
    events += ((start, beat, np.array([1.0, 0.6, 0, 0, 0])) for start in beats)
    blocks = partial(_blocks, settings, events, n_samples)
    return AuxStream(layout, "Sensors", np.arange(n_samples) / SFREQ_HZ, blocks)


def _movements(
    settings: Simulation, markers: Sequence[Marker], random: np.random.Generator
) -> Iterator[Event]:
    """Move a hand's arm before its key press, or else after its cue. Imagery moves nothing."""
    roles, cue_s = settings.roles, 0.0
    band = of_unit_gain(
        signal.butter(2, _BURST_HZ, "bandpass", fs=SFREQ_HZ, output="sos"), SFREQ_HZ
    )
    for marker in markers:
        cue_s = marker.time_s if roles.starts_trial(marker.text) else cue_s
        if (hand := roles.role(marker.text)) not in HANDS:
            continue
        if settings.confound == "forearms":
            onset_s = cue_s + EARLY_MOVEMENT_S
        elif settings.task == "imagery":
            continue
        elif settings.task == "reaction":
            onset_s = marker.time_s - _BEFORE_PRESS_S
        else:
            onset_s = cue_s + random.uniform(*_AFTER_CUE_S)
        burst = signal.sosfilt(band, random.normal(0, _BURST_UV, round(_BURST_S * SFREQ_HZ)))
        yield round(onset_s * SFREQ_HZ), burst, np.eye(len(_CHANNELS))[HANDS.index(hand)]


def _lights(
    settings: Simulation, markers: Sequence[Marker], random: np.random.Generator
) -> Iterator[Event]:
    for marker in markers:
        if settings.roles.starts_trial(marker.text):
            start = round((marker.time_s + random.uniform(*_LIGHT_DELAY_S)) * SFREQ_HZ)
            yield start, np.ones(round(_LIGHT_S * SFREQ_HZ)), np.eye(len(_CHANNELS))[-1]


def _blocks(settings: Simulation, events: list[Event], n_samples: int) -> Iterator[RawSamples]:
    random, size = np.random.default_rng([settings.seed, 9]), round(10 * SFREQ_HZ)
    for first in range(0, n_samples, size):
        time_s = np.arange(first, min(first + size, n_samples)) / SFREQ_HZ
        block: Floats = random.normal(0, _NOISE, (len(time_s), len(_NOISE)))
        block[:, :-1] += _MAINS_UV * np.sin(2 * np.pi * settings.mains * time_s)[:, None]
        yield added(block, first, events).astype(np.float32)
