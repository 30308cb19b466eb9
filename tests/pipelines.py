"""A user's module of pipelines."""

import os
import time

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


class Moody(ClassifierMixin, BaseEstimator):
    """Does at its n-th prediction what the n-th word of MOODS says."""

    n_calls = 0

    def fit(self, trials, labels):
        print("fitting")
        self.classes_ = np.unique(labels)
        return self

    def predict(self, trials):
        moods, self.n_calls = os.environ.get("MOODS", "").split(), self.n_calls + 1
        mood = moods[self.n_calls - 1] if self.n_calls <= len(moods) else "fine"
        if mood == "raises":
            raise ZeroDivisionError("planted")
        time.sleep(3600 if mood == "hangs" else 0)
        print("predicting")
        return (trials[:, 0].var(axis=1) > trials[:, 1].var(axis=1)).astype(int)
