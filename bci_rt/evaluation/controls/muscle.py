"""``muscle``: whether the EMG, the rim of the cap or a key press gives the class away.

Muscles and the brain both make broadband power, so only EMG can clear a model that rests on it.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy.stats import mannwhitneyu

from bci_rt.core.errors import InputError, listing
from bci_rt.decoding.decoder import Parameters
from bci_rt.decoding.model import Control, ModelFile
from bci_rt.decoding.recipes.csp import BandPower
from bci_rt.decoding.recipes.slow import Slow
from bci_rt.evaluation.controls.broadband import BAND_HZ, check_broadband
from bci_rt.evaluation.controls.finding import Finding, by_pairs, percent, result_of
from bci_rt.evaluation.controls.subject import Classifier, Subject
from bci_rt.evaluation.emg import Emg, cross_validate_emg
from bci_rt.evaluation.study import HeldOut, Study

_LEANING = 1 / 3  # of a classifier's evidence
_ANY_SIGN = 0.1  # a lenient p, because it leads to doubt and not to a warning
_LEAST_COVERED = 0.8  # of the trials, for the EMG to clear a model


def check_muscle(subject: Subject) -> Finding:
    study, emg = subject.study, subject.emg
    rim, differs = check_broadband(study)
    findings = [_presses(study), emg and _check_emg(subject, emg), rim]
    if raised := [one for one in findings if one and one.control.result == "raised"]:
        return _joined(raised, "raised")
    of_emg = findings[1]
    if emg and of_emg and emg.is_known.mean() >= _LEAST_COVERED:
        ran = [rim] * (rim.control.result == "passed")
        return _joined([of_emg, *ran], "passed", " Muscles without an electrode were not tested.")
    if rim.control.result == "not_run":
        return _joined([rim], "not_run", _remedy(study, emg))
    models = {name: own.model for name, own in subject.classifiers.items()}
    leaning = [name for name, own in subject.classifiers.items() if _leans_high(study, own)]
    has_band = any(not isinstance(model.classifier, Slow) for model in models.values())
    if not (leaning or (differs and has_band)):
        return _joined([rim], "passed", f" The evidence lies below {BAND_HZ[0]:g} Hz.")
    why = f"The {leaning[0]} rests on" if leaning else "The classes differ in"
    if leaning and models[leaning[0]].classifier.runs_code:
        why = "The pipeline may rest on"
    doubt = f" {why} power above {BAND_HZ[0]:g} Hz, which muscles make too."
    return _joined([rim], "inconclusive", doubt, _remedy(study, emg))


def _leans_high(study: Study, own: Classifier) -> bool:
    if high_share(own.model) < _LEANING:
        return False
    classifier = own.model.classifier
    if not isinstance(classifier, BandPower) or classifier.bands_hz[0][0] >= BAND_HZ[0]:
        return True
    # Spatial filters overfit, so even a band of noise gets weight. Only held-out trials can tell.
    high_hz = BAND_HZ[0], classifier.bands_hz[-1][1]
    try:
        held_out = study.varied(recipe="csp", band=high_hz).cross_validate()
    except InputError:
        return True
    pairs = list(combinations(study.trial_set.classes, 2))
    return any(held_out.beats_chance(pair, _ANY_SIGN / len(pairs)) for pair in pairs)


def high_share(model: ModelFile) -> float:
    """Give the share of a model's evidence that lies above 30 Hz, or 1 if that is not known."""

    def of(classifier: Parameters) -> float:
        if isinstance(classifier, BandPower):  # its features are of like size
            by_band = (
                np.square(classifier.weights).sum(axis=0).reshape(len(classifier.bands_hz), -1)
            )
            shares = [_above(*band_hz) for band_hz in classifier.bands_hz]
            return float(by_band.sum(axis=1) @ shares / (by_band.sum() or 1.0))
        span_hz = classifier.span_hz(model.window)
        return _above(*span_hz) if span_hz else float(classifier.runs_code)

    parts = model.classifier.parts() or [("", 1.0, model.classifier)]
    return sum(share * of(classifier) for _, share, classifier in parts)


def _above(low_hz: float, high_hz: float) -> float:
    if high_hz <= low_hz:
        return float(low_hz >= BAND_HZ[0])
    return float(np.clip((high_hz - BAND_HZ[0]) / (high_hz - low_hz), 0, 1))


def _remedy(study: Study, emg: Emg | None) -> str:
    if emg:
        share = percent(emg.is_known.mean())
        return f" The EMG cannot tell, since only {share} of the trials have it."
    if unread := study.recordings[0].unread_emg:
        return f" To test that, give the recording's EMG with --aux {unread[0]}."
    return " Only EMG can tell: record it with --aux, or name its channels with --emg."


def _joined(findings: list[Finding], result: str, note: str = "", advice: str = "") -> Finding:
    """Give the first one's figure, with the words of all."""
    advice = "".join(finding.advice for finding in findings) + advice
    message = " ".join(finding.summary for finding in findings) + note + advice
    shown = next((one for one in findings if one.accuracies or one.by_channel), findings[0])
    control = shown.control.model_copy(update={"result": result, "message": message})
    return replace(shown, control=control, advice=advice)


def _presses(study: Study) -> Finding | None:
    window = study.trial_set.window
    responses_s = [one.response_s for one in study.trial_set.trials if one.response_s is not None]
    n_inside = sum(time_s < window.end_s - 1 / window.sfreq_hz for time_s in responses_s)
    if not n_inside:
        return None
    message = (
        f"The key press comes before the window ends in {n_inside} of {len(responses_s)} "
        "trials, so the model may read the movement's muscle activity instead of predicting "
        f"it. End the window by {min(responses_s):.3f} s, or leave --window out."
    )
    return Finding(Control(code="muscle", result="raised", message=message))


def _check_emg(subject: Subject, emg: Emg) -> Finding | None:
    if (held_out := cross_validate_emg(subject.study, emg)) is None:
        return None
    return by_pairs(subject.study.trial_set.classes, partial(_compare, subject, emg, held_out))


def _compare(
    subject: Subject, emg: Emg, held_out: HeldOut, pair: tuple[str, str], alpha: float
) -> Finding:
    """Test each channel by itself too, which needs fewer trials than a classifier does."""
    trial_set = subject.study.trial_set
    first, second = (
        emg.powers[emg.is_known & (trial_set.labels == trial_set.classes.index(name)), 0]
        for name in pair
    )
    least_p = mannwhitneyu(first, second).pvalue.min() if len(first) and len(second) else 1.0
    differs = least_p < alpha / 2 / len(emg.channels)
    is_raised = bool(differs or held_out.beats_chance(pair, alpha / 2))
    found = held_out.of_answered(pair)
    message = (
        f"The EMG in the window ({listing(emg.channels, 8)}) reaches a balanced accuracy of "
        f"{percent(found.estimate.accuracy)}"
        + ", and its power differs between the classes" * bool(differs)
        + "."
    )
    advice = (
        " Muscles give the class away, and their signal reaches the scalp. End the window before "
        "the movement begins; the report gives the accuracy on the trials without one."
    ) * is_raised
    control = Control(
        code="muscle",
        result=result_of(is_raised),
        message=message + advice,
        value=found.estimate.accuracy,
    )
    ours = {name: own.among(pair) for name, own in subject.held_out.items()}
    return Finding(control, ours | {"EMG": found}, advice=advice)
