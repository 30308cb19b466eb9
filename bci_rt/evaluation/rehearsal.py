"""Trying a user's pipeline on noise, before a participant does any trial for it."""

from collections.abc import Sequence

import numpy as np

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings
from bci_rt.core.window import Window
from bci_rt.decoding.decoder import DecoderError
from bci_rt.decoding.measures import Windows
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.decoding.recipes import find_recipe
from bci_rt.dsp.reference import referencing

_FEW_TRIALS = 20
_NOISE_UV = 10.0


def rehearse(settings: Settings, window: Window, channels: Sequence[str], n_planned: int) -> None:
    """Fit, store, load and predict. Only if a few trials will not do, take as many as planned."""
    try:
        _rehearse(settings, window, tuple(channels), min(_FEW_TRIALS, n_planned))
    except InputError:
        if n_planned <= _FEW_TRIALS:
            raise
        _rehearse(settings, window, tuple(channels), n_planned)


def _rehearse(settings: Settings, window: Window, channels: tuple[str, ...], n_trials: int) -> None:
    recipe, classes = find_recipe(settings.recipe), tuple(settings.roles().classes)
    reference = referencing(settings.reference or recipe.reference, channels)
    rows = np.arange(n_trials)
    labels = rows % len(classes)

    def noise(row: int) -> np.ndarray:
        values = np.random.default_rng(row).normal(0, _NOISE_UV, (window.n_samples, len(channels)))
        values[:, labels[row] % len(channels)] *= 2  # a selection may insist on finding something
        return values

    offsets = np.zeros(len(channels))
    windows = Windows(
        window, channels, n_trials, lambda row: reference(noise(row)), lambda row: offsets
    )
    trials = TrainingSet(windows, classes, rows, labels, rows, {}, np.zeros_like(rows))
    decoder = recipe.train(trials).for_file().compile(window, channels, reference)
    head, tail = np.split(noise(0), [window.n_head])
    try:
        decoder.finish(decoder.begin(head), tail)
    except DecoderError as error:
        raise InputError(f"{error} Make its `predict` work on a single trial.") from error
