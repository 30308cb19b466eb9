"""Any scikit-learn estimator as a recipe. It gets ``(trials, channels, samples)`` in volts."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError, Notice, Notify, listing
from bci_rt.core.window import Window
from bci_rt.decoding import skops_text, user_code
from bci_rt.decoding.decoder import Decoder, DecoderError, Parameters
from bci_rt.decoding.recipe import FEW_PERMUTATIONS, Recipe, TrainingSet
from bci_rt.dsp.reference import Referencing

_VOLTS_PER_UV = 1e-6
_LEAST_PROBABILITY = 1e-12
_LONGEST_NAME = 200


class Estimator(Parameters):
    """``codes`` has the number by which the estimator knows each class.

    ``folder`` is where its module was in training, and ``versions`` are those of its code then.
    """

    runs_code: ClassVar[bool] = True
    keeps_offsets: ClassVar[bool] = True

    kind: str = "estimator"
    codes: tuple[int, ...]
    folder: str | None = None
    versions: dict[str, str] = Field(default_factory=dict)
    skops: str
    _fitted: Any = PrivateAttr(default=None)

    def for_file(self) -> Self:
        text = skops_text.dumps(self._fitted)
        versions = {name: user_code.version_of(name) for name in skops_text.modules_in(text)}
        return self.model_copy(update={"skops": text, "versions": versions})

    def notices(self) -> list[Notice]:
        now = user_code.version_of
        changed = [name for name, then in self.versions.items() if now(name) not in {then, ""}]
        message = (
            f"The pipeline's code has changed since training, in {listing(changed)}, so it may "
            "predict otherwise. Restore that code, or train again."
        )
        return [Notice("pipeline_changed", message)] if changed else []

    def load(self) -> Any:
        for folder in filter(None, (".", self.folder)):
            user_code.search_in(Path(folder))
        return skops_text.loads(self.skops)

    def compile(self, window: Window, channels: Sequence[str], reference: Referencing) -> Decoder:
        return _EstimatorDecoder(
            _Scoring(self.load(), self.codes), self.columns(channels), reference
        )

    def scores(self, trials: TrainingSet, rows: Indices) -> Floats:
        return _Scoring(self._fitted, self.codes)(_in_volts(trials, rows))


class _EstimatorDecoder:
    def __init__(self, scoring: "_Scoring", picks: Indices, reference: Referencing) -> None:
        self._reference = reference
        self._scoring = scoring
        self._picks = picks

    def begin(self, head: Floats) -> Floats:
        return head

    def finish(self, begun: Floats, tail: Floats) -> Floats:
        volts = _VOLTS_PER_UV * self._reference(np.concatenate((begun, tail))).T[self._picks]
        return np.asarray(self._scoring(np.ascontiguousarray(volts)[None])[0])


def _in_volts(trials: TrainingSet, rows: Indices) -> Floats:
    windows = trials.windows
    volts = np.empty((len(rows), len(trials.channels), trials.window.n_samples))
    for trial, row in zip(volts, rows, strict=True):
        trial[:] = _VOLTS_PER_UV * (windows.read(row) + windows.offsets(row)).T
    return volts


class _Scoring:
    """Gives scores by which the class of ``predict`` wins, whatever the other methods say."""

    def __init__(self, estimator: Any, codes: tuple[int, ...]) -> None:
        self._estimator = estimator
        self._codes = codes
        # With three classes, a column for each pair would pass for one for each class.
        self._is_by_pairs = any(
            name.endswith("function_shape") and one == "ovo"
            for name, one in estimator.get_params().items()
        )

    def __call__(self, volts: Floats) -> Floats:
        codes = self._codes
        try:
            chosen = np.ravel(self._estimator.predict(volts.copy())).tolist()
            if unknown := set(chosen) - set(codes):
                raise ValueError(f"it gave {min(unknown)}, which is no class; is it a regressor?")
            is_chosen = np.eye(len(codes), dtype=bool)[[codes.index(code) for code in chosen]]
            evidence = self._evidence(volts)
            scores = evidence[:, codes] if evidence.shape == is_chosen.shape else 1.0 * is_chosen
        except (Exception, SystemExit) as error:
            message = f"The pipeline could not predict a trial ({user_code.located(error)})."
            raise DecoderError("decoder_error", message) from error
        rival = np.where(is_chosen, -np.inf, scores).max(axis=1, keepdims=True)
        return np.where(is_chosen, np.maximum(scores, rival + 1e-9 * (1 + np.abs(rival))), scores)

    def _evidence(self, volts: Floats) -> Floats:
        estimator = self._estimator
        if hasattr(estimator, "decision_function") and not self._is_by_pairs:
            values = np.asarray(estimator.decision_function(volts), float).reshape(len(volts), -1)
            return np.hstack((np.zeros_like(values), values)) if values.shape[1] == 1 else values
        if hasattr(estimator, "predict_proba"):
            probabilities = np.asarray(estimator.predict_proba(volts), float)
            return np.asarray(np.log(np.maximum(probabilities, _LEAST_PROBABILITY)))
        return np.empty(0)


def _steps(estimator: Any) -> list[Any]:
    return [step for _, step in getattr(estimator, "steps", [(None, estimator)])]


def _check_rate(estimator: Any, window: Window, notify: Notify) -> None:
    """Only warn, since an earlier step may resample. Without one, ours are known to be wrong."""
    first = _steps(estimator)[0]
    for name, value in estimator.get_params().items():
        is_rate = name.rpartition("__")[2] in {"sfreq", "fs"} and isinstance(value, int | float)
        if is_rate and not window.fits_rate(value):
            message = (
                f"The pipeline has {name}={value:g}, but the data is sampled at "
                f"{window.sfreq_hz:g} Hz. Correct that, or its frequencies are wrong."
            )
            if (
                type(first).__module__.startswith("bci_rt.")
                and first.get_params().get("sfreq") == value
            ):
                raise InputError(message)
            notify(Notice("pipeline_rate", message))


def _fit(estimator: Any, source: Path | None, trials: TrainingSet) -> Estimator:
    from sklearn.base import clone

    # Numbered in the order of their names, as scikit-learn would, so that ties fall alike.
    codes = np.argsort(np.argsort(trials.classes))
    volts = _in_volts(trials, trials.rows)
    try:
        (fitted := clone(estimator)).fit(volts, codes[trials.labels])
    except Exception as error:
        is_singular = isinstance(error, np.linalg.LinAlgError) or "definite" in str(error)
        hint = " The average reference lowers the rank: regularise, or give --reference none."
        raise InputError(
            f"The pipeline could not be fitted ({user_code.located(error)}). It gets the good "
            f"channels as an array (trials, channels, samples) in volts, here {volts.shape}, and "
            f"the labels 0 to {len(codes) - 1}.{hint * is_singular}"
        ) from error
    folder = str(source.resolve().parent) if source else None
    found = Estimator(channels=trials.channels, codes=codes.tolist(), folder=folder, skops="")
    found._fitted = fitted
    return found


def recipe_for(chosen: Any) -> Recipe:
    """Take an estimator, or ``module:function`` for a function that returns one."""
    if isinstance(chosen, str):
        name, (estimator, source) = chosen, user_code.make_estimator(chosen)
    else:
        name = " + ".join(type(one).__name__ for one in _steps(chosen))
        estimator, source = chosen, None
    methods = "fit", "predict", "get_params"
    if isinstance(estimator, type) or not all(hasattr(estimator, one) for one in methods):
        raise InputError(
            f"--recipe gives a {type(estimator).__name__}, which is no scikit-learn classifier. "
            + (
                "Call it, and give the result."
                if callable(estimator)
                else "Give one that has fit, predict and get_params."
            )
        )
    skops_text.loads(skops_text.dumps(estimator))  # before a participant has done the trials
    return Recipe(
        name[:_LONGEST_NAME],
        "",
        partial(_fit, estimator, source),
        permutations=FEW_PERMUTATIONS,
        source=source,
        runs_code=True,
        check=partial(_check_rate, estimator),
    )
