"""Any scikit-learn estimator as a recipe. It gets ``(trials, channels, samples)`` in volts."""

import importlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr

from bci_rt.core.arrays import Floats, Indices
from bci_rt.core.errors import InputError, described
from bci_rt.core.window import Window
from bci_rt.decoding import skops_text
from bci_rt.decoding.decoder import Decoder, DecoderError, Parameters
from bci_rt.decoding.recipe import FEW_PERMUTATIONS, Recipe, TrainingSet

_VOLTS_PER_UV = 1e-6
_LEAST_PROBABILITY = 1e-12
_LONGEST_NAME = 200


class Estimator(Parameters):
    """``codes`` has the number by which the estimator knows each class."""

    runs_code: ClassVar[bool] = True
    keeps_offsets: ClassVar[bool] = True

    kind: str = "estimator"
    codes: tuple[int, ...]
    skops: str
    _fitted: Any = PrivateAttr(default=None)

    def for_file(self) -> Self:
        return self.model_copy(update={"skops": skops_text.dumps(self._fitted)})

    def load(self) -> Any:
        return skops_text.loads(self.skops)

    def compile(self, window: Window, channels: Sequence[str]) -> Decoder:
        return _EstimatorDecoder(self.load(), self.codes, self.columns(channels))

    def scores(self, trials: TrainingSet, rows: Indices) -> Floats:
        return _scores(self._fitted, self.codes, _in_volts(trials, rows))


class _EstimatorDecoder:
    def __init__(self, estimator: Any, codes: tuple[int, ...], picks: Indices) -> None:
        self._estimator = estimator
        self._codes = codes
        self._picks = picks

    def begin(self, head: Floats) -> Floats:
        return head

    def finish(self, begun: Floats, tail: Floats) -> Floats:
        volts = _VOLTS_PER_UV * np.concatenate((begun, tail)).T[self._picks]
        return np.asarray(
            _scores(self._estimator, self._codes, np.ascontiguousarray(volts)[None])[0]
        )


def _in_volts(trials: TrainingSet, rows: Indices) -> Floats:
    windows = trials.windows
    volts = np.empty((len(rows), len(trials.channels), trials.window.n_samples))
    for trial, row in zip(volts, rows, strict=True):
        trial[:] = _VOLTS_PER_UV * (windows.read(row) + windows.offsets(row)).T
    return volts


def _scores(estimator: Any, codes: tuple[int, ...], volts: Floats) -> Floats:
    """Give scores by which the class of ``predict`` wins, whatever the other methods say."""
    try:
        chosen = np.ravel(estimator.predict(volts.copy())).tolist()
        is_chosen = np.eye(len(codes), dtype=bool)[[codes.index(code) for code in chosen]]
        evidence = _evidence(estimator, volts)
        scores = evidence[:, codes] if evidence.shape == is_chosen.shape else 1.0 * is_chosen
    except (Exception, SystemExit) as error:
        message = f"The pipeline could not predict a trial ({described(error)})."
        raise DecoderError("decoder_error", message) from error
    rival = np.where(is_chosen, -np.inf, scores).max(axis=1, keepdims=True)
    return np.where(is_chosen, np.maximum(scores, rival + 1e-9 * (1 + np.abs(rival))), scores)


def _evidence(estimator: Any, volts: Floats) -> Floats:
    if hasattr(estimator, "decision_function"):
        values = np.asarray(estimator.decision_function(volts), float).reshape(len(volts), -1)
        return np.hstack((np.zeros_like(values), values)) if values.shape[1] == 1 else values
    if hasattr(estimator, "predict_proba"):
        probabilities = np.asarray(estimator.predict_proba(volts), float)
        return np.asarray(np.log(np.maximum(probabilities, _LEAST_PROBABILITY)))
    return np.empty(0)


def _fit(estimator: Any, trials: TrainingSet) -> Estimator:
    from sklearn.base import clone

    # Numbered in the order of their names, as scikit-learn would, so that ties fall alike.
    codes = np.argsort(np.argsort(trials.classes))
    volts = _in_volts(trials, trials.rows)
    try:
        (fitted := clone(estimator)).fit(volts, codes[trials.labels])
    except Exception as error:
        raise InputError(
            f"The pipeline could not be fitted ({described(error)}). It gets an array (trials, "
            f"channels, samples) in volts, here {volts.shape}. An average reference lowers the "
            "rank by one, so covariances need regularising, or --reference none."
        ) from error
    found = Estimator(channels=trials.channels, codes=tuple(codes.tolist()), skops="")
    found._fitted = fitted
    return found


def recipe_for(chosen: Any) -> Recipe:
    """Take an estimator, or ``module:function`` for a function that returns one."""
    if isinstance(chosen, str):
        name, (estimator, source) = chosen, _make(chosen)
    else:
        steps = [step for _, step in getattr(chosen, "steps", [(None, chosen)])]
        name, estimator, source = " + ".join(type(one).__name__ for one in steps), chosen, None
    methods = "fit", "predict", "get_params"
    if isinstance(estimator, type) or not all(hasattr(estimator, one) for one in methods):
        raise InputError(
            f"--recipe gives a {type(estimator).__name__}, which is no scikit-learn classifier. "
            "Give one with the methods fit, predict and get_params."
        )
    fit = partial(_fit, estimator)
    return Recipe(name[:_LONGEST_NAME], "", fit, permutations=FEW_PERMUTATIONS, source=source)


def _make(spec: str) -> tuple[Any, Path | None]:
    """Call the function. Its module may also lie in the current folder, or be given as a file."""
    module_name, _, function_name = spec.rpartition(":")
    path = Path(module_name) if module_name.endswith(".py") else None
    skops_text.search_in(path.parent if path else Path.cwd())
    try:
        module = importlib.import_module(path.stem if path else module_name)
        source = Path(module.__file__) if getattr(module, "__file__", None) else None  # type: ignore[arg-type]
        if path and (source is None or source.resolve() != path.resolve()):
            raise ImportError(f"the name {path.stem} belongs to {source or 'Python'}")
        made = getattr(module, function_name)
        return (made if hasattr(made, "fit") and not isinstance(made, type) else made()), source
    except Exception as error:
        raise InputError(
            f"--recipe {spec} gave no estimator ({described(error)}). Name a module that is "
            "installed or in the current folder, or a .py file, and a function in it that takes "
            "no arguments."
        ) from error
