"""A seeded, simulated EEG session. The same settings always give the same samples."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import InputError
from bci_rt.core.files import write_whole
from bci_rt.core.markers import FLASH, Marker
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.settings import Simulation
from bci_rt.io.recordings.xdf_writer import SIMULATED, write_recording
from bci_rt.simulation.events import Event, added
from bci_rt.simulation.mu_rhythm import IMAGERY_S, MuRhythm, of_unit_gain
from bci_rt.simulation.sensors import EARLY_MOVEMENT_S, EOG_PLACES, sensors

_TEN_TWENTY = "C3 C4 Fp1 Fp2 Cz Pz O1 O2 Fz F3 F4 P3 P4 T7 T8 F7 F8 P7 P8"
# Where each class has its burst. One of another name takes the next spare place.
_PLACES = {"left": "C4", "right": "C3", "feet": "Cz", "rest": None}
_SPARE_PLACES = ("Pz", "Fz", "P3", "P4", "F3", "F4", "FC3", "CP4")
_MARGIN_S = 2.0
_N_SOURCES = 48
_BACKGROUND_UV = 15.0
_SENSOR_UV_PER_ROOT_HZ = 0.1
_MAINS_UV = 20.0
_BLINK_UV, _BLINK_S, _BLINK_EVERY_S = 150.0, 0.3, 5.0
_BURST_UV, _BURST_HZ, _BURST_S = 4.0, (60.0, 160.0), (0.01, 0.24)
_FASTEST_PRESS_S = 0.22
_GAZE_UV, _GAZE_S = 60.0, (0.1, 0.6)
_MUSCLE_UV_PER_ROOT_HZ = 0.4
#: The centre of a confound on the right side of the head, and its width.
_SIDES = {
    "muscle": ((1.0, 0.0, 0.1), 0.3),
    "temporalis": ((0.78, 0.25, 0.57), 0.25),
    "forearms": ((0.59, 0.0, 0.81), 0.3),
    "visual": ((0.29, -0.9, 0.31), 0.25),
}
_DRIFT = 0.3  # the change of gain at the vertex, over a session in blocks
INTERVAL_S, _IMAGERY_INTERVAL_S = 1.5, 7.0
_LIVE_S = 6 * 3600  # its blinks are drawn beforehand, so a live simulation has an end


def simulate(settings: Simulation) -> Recording:
    """Mix 1/f sources, sensor noise, mains, offsets, blinks and a burst after each trial marker.

    The burst lies over the motor cortex opposite a hand, and elsewhere for other classes.
    In imagery, a mu rhythm falls there instead. Nothing else depends on the class,
    unless a confound is asked for.
    """
    names, positions = _cap(settings.n_channels)
    markers, trials = _schedule(settings)
    is_imagery = settings.task == "imagery"
    n_samples = round((trials[-1][0] + _MARGIN_S + is_imagery * IMAGERY_S[1]) * settings.sfreq)

    def blocks() -> Iterator[RawSamples]:
        found = _blocks(settings, positions, trials, n_samples)
        return map(_mu_rhythm(settings, positions, trials).added_to, found) if is_imagery else found

    aux = []
    if settings.sensors:
        eyes = list(_events(settings, EOG_PLACES, trials, n_samples))
        aux.append(sensors(settings, markers, eyes, n_samples / settings.sfreq))
    return Recording(
        layout=_layout(settings, names),
        stamps_s=np.arange(n_samples) / settings.sfreq,
        markers=tuple(markers),
        blocks=blocks,
        is_simulated=True,
        aux=tuple(aux),
    )


def write_simulation(
    settings: Simulation, path: Path, *, overwrite: bool = False, progress: Progress | None = None
) -> Recording:
    """Write a simulation as XDF. Unasked, it replaces only an earlier simulation."""
    if path.suffix.lower() != ".xdf":
        raise InputError(f"Simulations are written as XDF. Name the file {path.stem}.xdf.")
    if path.is_file() and not overwrite:
        with path.open("rb") as file:
            start = file.read(256)
        if start and f"<source>{SIMULATED}</source>".encode() not in start:
            raise InputError(
                f"{path} exists and is not a simulation. Choose another name, or give --overwrite."
            )
    recording = simulate(settings)
    with write_whole(path) as file:
        write_recording(recording, file, SIMULATED, progress)
    return recording


class LiveSimulation:
    """The same head without a schedule: a burst comes whenever one is asked for."""

    def __init__(self, settings: Simulation) -> None:
        names, self._positions = _cap(settings.n_channels)
        self.layout = _layout(settings, names)
        self._settings = settings
        self._random = np.random.default_rng([settings.seed, 4])
        self._background = _blocks(settings, self._positions, [], round(_LIVE_S * settings.sfreq))
        self._ahead = next(self._background)
        self._bursts: list[Event] = []
        self._mu = _mu_rhythm(settings, self._positions, []) if settings.task == "imagery" else None
        self.n_samples = 0

    def add_trial(self, onset_s: float, name: str) -> None:
        """Add a burst, less what is already past. Times count from the first sample."""
        if self._mu:
            self._mu.add_trial(onset_s, name)
        trials = [(onset_s, name)]
        self._bursts += _bursts(self._settings, self._positions, trials, self._random)

    def take(self, count: int) -> RawSamples:
        """Give the next samples, or fewer at the end."""
        while len(self._ahead) < count and (block := next(self._background, None)) is not None:
            self._ahead = np.concatenate((self._ahead, block))
        chunk, self._ahead = self._ahead[:count], self._ahead[count:]
        self._bursts = [one for one in self._bursts if one[0] + len(one[1]) > self.n_samples]
        added(chunk, self.n_samples, self._bursts)
        self.n_samples += len(chunk)
        return self._mu.added_to(chunk) if self._mu and len(chunk) else chunk


def _mu_rhythm(
    settings: Simulation, positions: Floats, trials: list[tuple[float, str]]
) -> MuRhythm:
    """Both hands have their rhythm, whichever the classes are."""
    rhythm = MuRhythm(
        settings, _burst_maps(Simulation(), positions) | _burst_maps(settings, positions)
    )
    for trial in trials:
        rhythm.add_trial(*trial)
    return rhythm


def response_time_s(random: np.random.Generator) -> float:
    return _FASTEST_PRESS_S + min(0.4, random.gamma(3, 0.025))


def _layout(settings: Simulation, names: list[str]) -> Layout:
    return Layout("the simulation", settings.sfreq, tuple(map(Channel, names)), "float32")


@cache
def _montage(system: str) -> dict[str, Floats]:
    places = mne.channels.make_standard_montage(f"spherical_{system}").get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    return dict(zip(places, points / np.linalg.norm(points, axis=1, keepdims=True), strict=True))


def _burst_maps(settings: Simulation, positions: Floats) -> dict[str, Floats]:
    """Give each class's weight at each electrode."""
    spare, maps = iter(_SPARE_PLACES), {}
    for name in settings.roles.classes:
        place = _PLACES[name] if name in _PLACES else next(spare)
        centres = np.array([_montage("1005")[place or "Cz"]])
        maps[name] = _spread(positions, centres, 0.35)[0] * (place is not None)
    return maps


def _cap(n_channels: int) -> tuple[list[str], Floats]:
    """Take the 10-20 electrodes, then fill the widest holes with 10-10 and 10-05 ones."""
    places, coarse = _montage("1005"), _montage("1010")
    every, points = list(places), np.array(list(places.values()))
    chosen = [every.index(name) for name in _TEN_TWENTY.split()[:n_channels]]
    preferred = np.isin(every, list(coarse))
    while len(chosen) < n_channels:
        room = np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).round(6)
        chosen.append(int(np.argmax(room * np.where(preferred, 100, 1))))
    return [every[index] for index in chosen], points[chosen]


def _schedule(settings: Simulation) -> tuple[list[Marker], list[tuple[float, str]]]:
    """Give the markers, and each trial's onset and class."""
    random = np.random.default_rng([settings.seed, 0])
    classes = settings.roles.classes
    labels = random.permutation(np.arange(settings.trials) % len(classes))
    names = [
        list(classes)[at] for at in (np.sort(labels) if settings.confound == "blocks" else labels)
    ]
    usual_s = _IMAGERY_INTERVAL_S if settings.task == "imagery" else INTERVAL_S
    waits_s = (settings.interval or usual_s) * random.uniform(0.85, 1.15, settings.trials)
    onsets_s = np.round((_MARGIN_S + np.cumsum(waits_s) - waits_s[0]) * settings.sfreq)
    trials = list(zip((onsets_s / settings.sfreq).tolist(), names, strict=True))
    markers = []
    for onset_s, name in trials:
        text = classes[name][0]
        if settings.task != "reaction":
            markers.append(Marker(onset_s, text))
        else:
            markers += [Marker(onset_s, FLASH), Marker(onset_s + response_time_s(random), text)]
    return markers, trials


def _spread(positions: Floats, centres: Floats, width: float) -> Floats:
    """Give each centre's weight at each electrode, ``(centre, channel)``."""
    distances = np.linalg.norm(centres[:, None] - positions, axis=2)
    return np.asarray(np.exp(-((distances / width) ** 2) / 2))


def _pink_filter(sfreq_hz: float) -> Floats:
    """Alternate poles and zeros, which approximates 1/f power; white noise comes out at 1."""
    poles_hz = 0.5 * 4.0 ** np.arange(np.log(sfreq_hz) / np.log(4))
    zeros, poles = (np.exp(-2 * np.pi * hz / sfreq_hz) for hz in (2 * poles_hz, poles_hz))
    return of_unit_gain(signal.zpk2sos(zeros, poles, 1.0), sfreq_hz)


def _events(
    settings: Simulation, positions: Floats, trials: list[tuple[float, str]], n_samples: int
) -> Iterator[Event]:
    """Give each blink and burst."""
    sfreq_hz = settings.sfreq
    random = np.random.default_rng([settings.seed, 1])
    eyes = _spread(positions, np.array([[0.0, 0.97, -0.2]]), 0.55)[0]
    blink = _BLINK_UV * np.hanning(round(_BLINK_S * sfreq_hz))
    for start in random.integers(n_samples, size=round(n_samples / sfreq_hz / _BLINK_EVERY_S)):
        yield int(start), blink * random.uniform(0.6, 1.4), eyes / eyes.max()
    yield from _bursts(settings, positions, trials, random)
    yield from _confounds(settings, positions, trials)


def _bursts(
    settings: Simulation,
    positions: Floats,
    trials: list[tuple[float, str]],
    random: np.random.Generator,
) -> Iterator[Event]:
    sfreq_hz = settings.sfreq
    maps = _burst_maps(settings, positions)
    for onset_s, name in trials if settings.task != "imagery" else ():
        wave = _burst(random, sfreq_hz)
        size_uv = _BURST_UV * settings.effect * random.lognormal(0, 0.25)
        start = round((onset_s + _BURST_S[0]) * sfreq_hz)
        yield start, wave * size_uv, maps[name]


def _confounds(
    settings: Simulation, positions: Floats, trials: list[tuple[float, str]]
) -> Iterator[Event]:
    """Give the first class its confound on the left, and the others on the right."""
    random, sfreq_hz = np.random.default_rng([settings.seed, 3]), settings.sfreq
    left_eye, right_eye = _spread(positions, np.array([[-0.7, 0.7, 0], [0.7, 0.7, 0]]), 0.45)
    (x, y, z), width = _SIDES.get(settings.confound or "", _SIDES["muscle"])
    sides = _spread(positions, np.array([[-x, y, z], [x, y, z]]), width)
    maps = _burst_maps(settings, positions)
    for onset_s, name in trials:
        is_left = name == next(iter(maps))
        size = random.lognormal(0, 0.25)
        if settings.confound == "eyes":
            course = signal.windows.tukey(round(np.ptp(_GAZE_S) * sfreq_hz), 0.15)
            scalp = (left_eye - right_eye) * (1 if is_left else -1)
            yield round((onset_s + _GAZE_S[0]) * sfreq_hz), _GAZE_UV * size * course, scalp
        elif settings.confound == "visual":
            start, course = round((onset_s + _BURST_S[0]) * sfreq_hz), _burst(random, sfreq_hz)
            yield start, _BURST_UV * size * course, sides[0 if is_left else 1]
        elif settings.confound in _SIDES:
            noise = random.normal(0, np.sqrt(sfreq_hz / 2), round(_BURST_S[1] * sfreq_hz))
            course = _MUSCLE_UV_PER_ROOT_HZ * size * noise
            start_s = onset_s + EARLY_MOVEMENT_S * (settings.confound == "forearms")
            yield round(start_s * sfreq_hz), course, sides[0 if is_left else 1]
        elif settings.confound == "pre_cue":
            start = round((onset_s - sum(_BURST_S) + _BURST_S[0]) * sfreq_hz)
            course = _BURST_UV * size * _burst(random, sfreq_hz)
            yield start, course, maps[name]


def _burst(random: np.random.Generator, sfreq_hz: float) -> Floats:
    """Give a wave of high gamma with a standard deviation of 1."""
    time_s = np.arange(round((_BURST_S[1] - _BURST_S[0]) * sfreq_hz)) / sfreq_hz
    highest_hz = min(_BURST_HZ[1], 0.45 * sfreq_hz)
    freqs_hz = np.linspace(min(_BURST_HZ[0], highest_hz / 2), highest_hz, 24)
    phases = random.uniform(0, 2 * np.pi, len(freqs_hz))
    wave = np.sin(2 * np.pi * np.outer(time_s, freqs_hz) + phases).sum(axis=1)
    wave *= signal.windows.tukey(len(wave))
    return np.asarray(wave / wave.std())


def _blocks(
    settings: Simulation, positions: Floats, trials: list[tuple[float, str]], n_samples: int
) -> Iterator[RawSamples]:
    sfreq_hz, n_channels = settings.sfreq, len(positions)
    head = np.random.default_rng(0)  # one head for all seeds, so a model carries over
    centres = head.normal(size=(_N_SOURCES, 3))
    centres[:, 2] = np.abs(centres[:, 2])
    mixing = _spread(positions, centres / np.linalg.norm(centres, axis=1, keepdims=True), 0.5)
    mixing *= _BACKGROUND_UV / np.linalg.norm(mixing, axis=0)
    mains_uv = _MAINS_UV * head.uniform(0.7, 1.3, n_channels)

    random = np.random.default_rng([settings.seed, 2])
    offsets_uv = 1000 * settings.offset_mv * random.uniform(-1, 1, n_channels)
    sections = _pink_filter(sfreq_hz)
    state = np.zeros((len(sections), 2, _N_SOURCES))
    events = list(_events(settings, positions, trials, n_samples))
    starts = np.array([start for start, _, _ in events])
    for first in range(0, n_samples, size := round(2 * sfreq_hz)):
        count = min(size, n_samples - first)
        white = random.standard_normal((count, _N_SOURCES))
        sources, state = signal.sosfilt(sections, white, axis=0, zi=state)
        block = sources @ mixing
        block += random.normal(0, _SENSOR_UV_PER_ROOT_HZ * np.sqrt(sfreq_hz / 2), block.shape)
        if settings.confound == "blocks":
            elapsed = (first + np.arange(count)) / n_samples
            block *= 1 + _DRIFT * np.outer(elapsed, positions[:, 2])
        phase = 2 * np.pi * settings.mains * (first + np.arange(count)) / sfreq_hz
        for harmonic, share in ((1, 1.0), (3, 0.15)):
            if harmonic * settings.mains < sfreq_hz / 2:
                block += np.outer(share * np.sin(harmonic * phase), mains_uv)
        near = np.flatnonzero((starts > first - sfreq_hz) & (starts < first + count))
        added(block, first, (events[index] for index in near))
        yield (block + offsets_uv).astype(np.float32)
