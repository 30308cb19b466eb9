"""Training and predicting from Python."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bci_rt.api.results import Described, Facts, warning_facts
from bci_rt.core.channels import Channel, Layout
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.keywords import as_path, naming_keywords, settings_of, warn
from bci_rt.core.messages import Prediction, new_session
from bci_rt.core.recording import Recording
from bci_rt.core.run_options import NO_OPTIONS
from bci_rt.core.settings import DECODING_OPTIONS, Settings
from bci_rt.decoding.decision import DecisionRule
from bci_rt.decoding.model import ModelFile, write_model
from bci_rt.decoding.predictor import Predictor
from bci_rt.decoding.starter import open_model
from bci_rt.engine.model_settings import check_window_is_used, run_options
from bci_rt.engine.scorer import WindowScorer
from bci_rt.io.recordings import as_recording, settings_for_each
from bci_rt.playback.replay import Replay, replay_roles
from bci_rt.report.wording import model_facts

_Markers = str | float | Sequence[str | float]


class Model(Described):
    """A trained decoder, from ``train`` or ``load_model``."""

    def __init__(self, content: ModelFile) -> None:
        self._content = content

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self._content)

    @property
    def classes(self) -> tuple[str, ...]:
        """Their names, in the order of the probabilities."""
        return self._content.classes

    @property
    def accuracy(self) -> float | None:
        """Cross-validated accuracy from 0 to 1."""
        return self._content.validation.accuracy if self._content.validation else None

    @property
    def balanced_accuracy(self) -> float | None:
        """The mean of the classes' own accuracies. A model of version 1 has none."""
        return self._content.validation.balanced_accuracy if self._content.validation else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The accuracy's 95 % interval."""
        return self._content.validation.interval if self._content.validation else None

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self._content.sfreq_hz

    @property
    def window(self) -> tuple[float, float]:
        """Seconds from the marker, end excluded."""
        return self._content.window_s

    @property
    def channels(self) -> tuple[str, ...]:
        """The good channels of training, which decoding reads."""
        return self._content.channels

    @property
    def selected_channels(self) -> tuple[str, ...]:
        """The channels that the classifier uses."""
        return self._content.classifier.channels

    @naming_keywords
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model's file."""
        write_model(self._content, Path(path))

    @naming_keywords
    def predict(
        self,
        data: Any,
        *,
        left: _Markers | None = None,
        right: _Markers | None = None,
        classes: Mapping[str, _Markers] | None = None,
        trial: _Markers | None = None,
        trust: bool = False,
        **options: Any,
    ) -> list[Prediction]:
        """Give one prediction for each trial of MNE Raw or Epochs, or of a recording's file.

        The markers are those of training, unless others are given. ``options`` are named like
        the flags of ``bci-rt replay``.
        """
        given = {"left": left, "right": right, "classes": classes, "trial": trial, **options}
        settings = settings_of(
            given,
            Settings.flags(
                "markers", *DECODING_OPTIONS, "self_paced", "early", "learn", "streams", "files"
            ),
        )
        recording = as_recording(data, "the data", settings)
        roles = replay_roles(settings, recording, self._content)
        chosen = run_options(settings, self._content, insists="exclude" in options)
        replay = Replay(recording, self._content, roles, warn, chosen, trust=trust)
        return [
            replay.with_outcome(one) for one in replay.messages() if isinstance(one, Prediction)
        ]

    @naming_keywords
    def predict_window(self, samples: ArrayLike) -> Prediction:
        """Decode one window ``(channels, samples)`` in volts, in the order of ``channels``."""
        content, window = self._content, self._content.window
        values = np.asarray(samples, dtype=np.float64)
        if values.shape != (expected := (len(content.channels), window.n_samples)):
            raise InputError(
                f"Got the shape {values.shape}. Give {expected}: a row for each name in "
                "`channels`, and the samples of `window`."
            )
        channels = tuple(Channel(name, to_uv=1e6) for name in content.channels)
        layout = Layout("The window", content.sfreq_hz, channels)
        scorer = WindowScorer(self._predictor, layout, warn)
        verdict = scorer.score(values.T)
        fields = scorer.with_repairs(
            DecisionRule.of(content, NO_OPTIONS).as_of(0.0)(verdict), verdict
        )
        return Prediction(session=new_session(), seq=1, onset=0.0, truth=None, **fields)

    def _describe(self) -> tuple[str, Facts]:
        content = self._content
        headline = f"{listing(self.classes)}, at {self.sfreq:g} Hz"
        return headline, [*model_facts(content), *warning_facts(content.warnings)]


@naming_keywords
def train(
    data: Any,
    *,
    left: _Markers | None = None,
    right: _Markers | None = None,
    classes: Mapping[str, _Markers] | None = None,
    trial: _Markers | None = None,
    window: tuple[float, float] | None = None,
    band: tuple[float, float] | None = None,
    channels: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    recipe: Any = None,
    adapt: bool | None = None,
    prior: Any = None,
    output: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Model:
    """Cross-validate and fit a model, as ``bci-rt train`` does with the same options.

    ``data`` is MNE Raw or Epochs or a recording's path, or a list of those with one for each run.
    ``prior`` is the same for earlier days or other people.
    ``recipe`` is a name, or any scikit-learn classifier of ``(trials, channels, samples)``.
    """
    from bci_rt.evaluation.training import check_model_output, train_as_run

    options |= {"left": left, "right": right, "trial": trial, "window": window, "band": band}
    options |= {"channels": channels, "exclude": exclude, "recipe": recipe, "adapt": adapt}
    options |= {"classes": classes, "prior": prior}
    settings = settings_of(
        options, Settings.flags("markers", "training", "streams", "devices", "files", "subject")
    )
    if path := as_path(output, "output"):
        check_model_output(path)
    content, taken = train_as_run(open_runs(data, settings), settings)
    if path:
        write_model(content, path)
    if taken:
        warn(Notice("run_options", taken))
    for notice in content.warnings:
        warn(notice)
    return Model(content)


def open_runs(data: Any, settings: Settings) -> list[Recording]:
    runs = data if isinstance(data, list | tuple) else [data]
    each = zip(runs, settings_for_each(runs, settings), strict=True)
    return [as_recording(run, f"run {at}", own) for at, (run, own) in enumerate(each, 1)]


@naming_keywords
def load_model(
    path: str | os.PathLike[str], *, trust: bool = False, window: tuple[float, float] | None = None
) -> Model:
    """Open a model's file. One that holds a pipeline runs code, and so needs ``trust=True``.

    The name ``"starter"`` gives the model that needs no calibration. Only that takes a ``window``.
    """
    window_s = settings_of({"window": window}, ["window"]).window
    model = Model(open_model(Path(path), window_s, trust=trust))
    check_window_is_used(["window"] * bool(window_s), model._content)
    model._predictor  # noqa: B018 - a pipeline that cannot be loaded should fail here
    return model
