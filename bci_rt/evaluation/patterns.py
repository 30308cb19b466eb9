"""What a model uses: how the signal at each electrode goes together with its scores.

These are activation patterns (Haufe et al. 2014). A classifier's weights would mislead, because
they also cancel noise.
"""

from dataclasses import dataclass

import numpy as np

from bci_rt.core.arrays import Floats
from bci_rt.decoding.decoder import DecoderError, Parameters
from bci_rt.decoding.measures import Band, Bands, SegmentMeans
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.recipe import TrainingSet
from bci_rt.decoding.recipes.csp import octaves
from bci_rt.decoding.recipes.slow import Slow
from bci_rt.dsp.covariance import POWER_FLOOR
from bci_rt.dsp.reference import FEWEST_TO_SHOW, rereference
from bci_rt.evaluation.study import Study

_ANY_BAND_HZ = (4.0, 200.0)


@dataclass(frozen=True)
class Pattern:
    """Correlations ``(class, channel)`` of a band's log power, or else of the slow potential."""

    band_hz: Band | None
    correlations: Floats

    @property
    def strength(self) -> float:
        return float(np.abs(self.correlations).max())


@dataclass(frozen=True)
class Evidence:
    """One classifier of a model, with its share of the evidence and a pattern for each octave."""

    name: str
    share: float
    patterns: list[Pattern]


def model_evidence(study: Study, model: ModelFile) -> list[Evidence]:
    trials = study.fitter.prepare(np.arange(len(study.trial_set.trials)))[1]
    trials = trials.part(np.arange(len(study.whole.kept)))  # today's
    parts = model.classifier.parts() or [(model.recipe, 1.0, model.classifier)]
    is_cap = model.reference == "auto" and len(trials.channels) >= FEWEST_TO_SHOW
    try:
        return [Evidence(name, share, _patterns(one, trials, is_cap)) for name, share, one in parts]
    except DecoderError:  # the accuracy already counts those trials
        return []


def _patterns(classifier: Parameters, trials: TrainingSet, is_cap: bool) -> list[Pattern]:
    windows, window, rows = trials.windows, trials.window, trials.rows
    reference = rereference if is_cap else np.asarray
    signals: dict[Band | None, Floats] = {}
    span_hz = classifier.span_hz(window)
    if span_hz is None:
        signals[None] = reference(windows.measured(SegmentMeans(window, 5)).mean(axis=1))
    if not isinstance(classifier, Slow):
        step_hz, (low_hz, high_hz) = 1 / window.length_s, span_hz or _ANY_BAND_HZ
        top_hz = min(high_hz, window.sfreq_hz / 2)
        bands_hz = octaves((max(0.0, min(low_hz, top_hz - step_hz)), top_hz), step_hz)
        for root in Bands(window, bands_hz, window.n_samples).roots():
            blocks = (reference(windows.block(root, block)) for block in windows.blocks())
            power = np.concatenate([np.square(block).sum(axis=1) for block in blocks])
            signals[root.bands_hz[0]] = np.log(power + POWER_FLOOR)
    scores = classifier.scores(trials, rows)
    leads = _standardised(scores - scores.mean(axis=1, keepdims=True))
    return [Pattern(band, leads.T @ _standardised(one[rows])) for band, one in signals.items()]


def _standardised(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12))
