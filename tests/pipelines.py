"""A user's module of pipelines."""

import os
import pickle
import signal
import threading
import time
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC


def gamma():
    return mne.decoding.TemporalFilter(60, 140, 500, method="iir")


def tangent():
    return make_pipeline(gamma(), Covariances("oas"), TangentSpace(), LogisticRegression())


def csp():
    return make_pipeline(gamma(), mne.decoding.CSP(4, reg="oas"), LinearDiscriminantAnalysis())


def with_offsets():
    """It holds an Info, sees the DC offsets, and has no `decision_function` and many ties."""
    scaler = mne.decoding.Scaler(mne.create_info(8, 500, "eeg"))
    return make_pipeline(scaler, mne.decoding.Vectorizer(), KNeighborsClassifier(2))


def votes():
    """Its `decision_function` has a column for each pair of classes."""
    return make_pipeline(Covariances("oas"), TangentSpace(), SVC(decision_function_shape="ovo"))


class Pickling(ClassifierMixin, BaseEstimator):
    """Keeps its model as a pickle, as skorch does."""

    def fit(self, trials, labels):
        self.classes_ = np.unique(labels)
        self.stored_ = pickle.dumps(
            LogisticRegression(max_iter=10_000).fit(np.log(trials.var(axis=2)), labels)
        )
        return self

    def predict(self, trials):
        return pickle.loads(self.stored_).predict(np.log(trials.var(axis=2)))


class Unstorable(Pickling):
    """Can be stored only until it is fitted."""

    def fit(self, trials, labels):
        self.lock_ = threading.Lock()
        return super().fit(trials, labels)


def eegnet():
    from braindecode import EEGClassifier

    return make_pipeline(
        mne.decoding.Scaler(scalings="mean"),
        EEGClassifier(
            "EEGNet", max_epochs=2, train_split=None, iterator_train__drop_last=False, verbose=0
        ),
    )


class Moody(ClassifierMixin, BaseEstimator):
    """Does at its n-th prediction what the n-th word of MOODS says.

    With MOODS_COUNT, all processes count in that file, each from after its warm-up.
    """

    n_calls = 0

    def fit(self, trials, labels):
        print("fitting")
        self.classes_ = np.unique(labels)
        return self

    def predict(self, trials):
        number = self.n_calls = self.n_calls + 1
        if path := os.environ.get("MOODS_COUNT"):
            with Path(path).open("ab") as file:
                number = file.write(b".") and file.tell() if self.n_calls > 1 else 0
        mood = dict(enumerate(os.environ.get("MOODS", "").split(), 1)).get(number)
        if mood == "raises":
            raise ZeroDivisionError("planted")
        if mood == "crashes":
            os.kill(os.getpid(), signal.SIGSEGV)
        time.sleep(3600 if mood == "hangs" else 0)
        print("predicting")
        return (trials[:, 0].var(axis=1) > trials[:, 1].var(axis=1)).astype(int)
