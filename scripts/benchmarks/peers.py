"""The standard pipelines of motor imagery, as MOABB's `pipelines` folder defines them.

As in MOABB, they get Butterworth-filtered epochs in the reference of the recording. MOABB searches
the augmented covariance's order, lag and SVM; here it has 4 copies 1/64 s apart, untuned.
"""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import mne
import numpy as np
from moabb.pipelines.features import AugmentedDataset
from moabb.pipelines.utils import FilterBank
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, mutual_info_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC

from bci_rt.evaluation.study import Study

PEERS = ("CSP + LDA", "Tangent space", "Filter-bank CSP", "Augmented covariance")


def _pipelines(sfreq_hz: float) -> list[Pipeline]:
    delays = AugmentedDataset(order=4, lag=max(1, round(sfreq_hz / 64)))
    return [
        make_pipeline(Covariances("oas"), CSP(6), LinearDiscriminantAnalysis()),
        make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()),
        make_pipeline(
            FilterBank(make_pipeline(Covariances("oas"), CSP(4))),
            SelectKBest(partial(mutual_info_classif, random_state=0), k=10),
            GridSearchCV(SVC(kernel="linear"), {"C": np.logspace(-2, 2, 10)}),
        ),
        make_pipeline(delays, Covariances("oas"), TangentSpace(), LogisticRegression()),
    ]


def peer_scores(
    study: Study, splits: Sequence[tuple[np.ndarray, np.ndarray]], band_hz: tuple = (8, 32)
) -> Iterator[np.ndarray]:
    """Give each peer's ``(trial, class)``, on our windows and channels; NaN where it has none."""
    trial_set, kept = study.trial_set, study.whole.kept
    sfreq_hz, labels = trial_set.window.sfreq_hz, trial_set.labels
    columns = [trial_set.channels.index(name) for name in study.whole.windows.channels]
    epochs = np.zeros((len(labels), len(columns), trial_set.window.n_samples))
    # They are tested on trials with an artifact too, since our recipes may repair those.
    whole_rows = [at for at, one in enumerate(trial_set.trials) if not isinstance(one.signal, str)]
    epochs[whole_rows] = [trial_set.trials[at].signal.values_uv[:, columns].T for at in whole_rows]
    filtered = partial(mne.filter.filter_data, epochs, sfreq_hz, method="iir", verbose="error")
    edges_hz = np.linspace(*band_hz, 7)
    whole, bank = filtered(*band_hz), np.stack([*map(filtered, edges_hz, edges_hz[1:])], axis=-1)
    for peer, data in zip(_pipelines(sfreq_hz), (whole, whole, bank, whole), strict=True):
        scores = np.full((len(labels), len(trial_set.classes)), np.nan)
        for split in splits:
            train, test = map(np.intersect1d, split, (kept, whole_rows))
            with warnings.catch_warnings(action="ignore"):
                found = peer.fit(data[train], labels[train]).decision_function(data[test])
            scores[test] = np.column_stack((0 * found, found)) if found.ndim == 1 else found
        yield scores


def accuracy(scores: np.ndarray, labels: np.ndarray) -> float:
    """Count a trial without scores as wrong."""
    return float(np.mean((scores.argmax(axis=1) == labels) & ~np.isnan(scores[:, 0])))
