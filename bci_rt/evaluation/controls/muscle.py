"""``muscle``: whether the evidence is broadband and at the rim, or the response in the window."""

from dataclasses import replace

import numpy as np
from scipy.stats import ttest_ind

from bci_rt.core.arrays import Floats
from bci_rt.decoding.measures import LogPower
from bci_rt.decoding.model import Control
from bci_rt.dsp.multitaper import band_bins
from bci_rt.evaluation.controls.finding import Finding, by_pairs, result_of
from bci_rt.evaluation.study import HeldOut, Study
from bci_rt.io.electrodes import is_at_rim

_BAND_HZ = (30.0, 200.0)
_USABLE_SHARE = 0.45  # of the rate
_LOWEST_TOP_HZ = 45.0
_MOST_BINS = 60
_N_PARTS = 3
_LEAST_IN_EACH_PART = 0.25  # of the mean difference
_LEAST_OF_CENTRE = 0.5
_N_NEIGHBOURS = 2


def check_muscle(study: Study, held_out: HeldOut) -> Finding:
    finding = _check_rim(study)
    window = study.trial_set.window
    responses_s = [one.response_s for one in study.trial_set.trials if one.response_s is not None]
    n_inside = sum(time_s < window.end_s - 1 / window.sfreq_hz for time_s in responses_s)
    if not n_inside:
        return finding
    message = (
        f"The key press comes before the window ends in {n_inside} of {len(responses_s)} "
        "trials, so the model may read the movement's muscle activity instead of predicting "
        f"it. End the window by {min(responses_s):.3f} s, or leave --window out."
    )
    if finding.control.result == "raised":
        message += f" {finding.control.message}"
    control = finding.control.model_copy(update={"result": "raised", "message": message})
    return replace(finding, control=control)


def _check_rim(study: Study) -> Finding:
    windows, window = study.whole.windows, study.trial_set.window
    places = {name: study.places[name] for name in windows.channels if name in study.places}
    rim = [name for name, place in places.items() if is_at_rim(place)]
    inner = [name for name in places if name not in rim]
    top_hz = min(_BAND_HZ[1], _USABLE_SHARE * window.sfreq_hz)
    low_hz = min(_BAND_HZ[0], top_hz / 2)
    lack = None
    if not places:
        lack = "The channels have no 10-20 names or positions (give --channel-names or --montage)"
    elif not rim or not inner:
        lack = f"The model has no electrode {'inside' if rim else 'at'} the rim of the cap"
    elif top_hz < _LOWEST_TOP_HZ or (top_hz - low_hz) * window.n_samples < 3 * window.sfreq_hz:
        lack = "The rate is too low, or the window too short, for a broad band"
    if lack:
        message = f"{lack}, so muscle activity cannot be ruled out."
        return Finding(Control(code="muscle", result="not_run", message=message))

    bins = band_bins(window.n_samples, window.sfreq_hz, (low_hz, top_hz))
    bins = bins[:: -(-len(bins) // _MOST_BINS)]
    power_db = 10 * windows.measured(LogPower(window, tuple(bins.tolist())))[study.whole.kept]
    parts = np.stack([one.mean(axis=1) for one in np.array_split(power_db, _N_PARTS, axis=1)], 1)
    overall = parts.mean(axis=1)
    labels, classes = study.trial_set.labels[study.whole.kept], study.trial_set.classes
    column = {name: at for at, name in enumerate(windows.channels)}

    def compare(pair: tuple[str, str], alpha: float) -> Finding:
        one, other = (labels == classes.index(name) for name in pair)
        by_part = parts[one].mean(axis=0) - parts[other].mean(axis=0)
        p_values = ttest_ind(overall[one], overall[other], equal_var=False).pvalue
        size_db = {name: float(by_part[:, column[name]].mean()) for name in places}
        centre = max(inner, key=lambda name: abs(size_db[name]))
        suspects = [
            name
            for name in rim
            if p_values[column[name]] < alpha / len(rim)
            and (by_part[:, column[name]] / size_db[name] > _LEAST_IN_EACH_PART).all()
            and abs(size_db[name]) >= _LEAST_OF_CENTRE * abs(size_db[centre])
            and _is_own_peak(name, inner, places, size_db)
        ]
        worst = max(suspects or rim, key=lambda name: abs(size_db[name]))
        message = (
            f"At {low_hz:.0f}-{top_hz:.0f} Hz the classes differ by "
            f"{abs(size_db[worst]):.1f} dB at the rim ({worst}) and by up to "
            f"{abs(size_db[centre]):.1f} dB further in ({centre})."
        )
        advice = ""
        if suspects:
            advice = (
                " A difference that is broadband and peaks at the rim is the mark of jaw, neck or "
                "face muscles. Support the head and arms, and check with EMG."
            )
        result = result_of(bool(suspects))
        control = Control(
            code="muscle", result=result, message=message + advice, value=abs(size_db[worst])
        )
        return Finding(control, by_channel=size_db, advice=advice)

    return by_pairs(classes, compare)


def _is_own_peak(
    name: str, inner: list[str], places: dict[str, Floats], size_db: dict[str, float]
) -> bool:
    """Rule out that a rim electrode merely sees a source further in."""
    nearest = sorted(inner, key=lambda other: -float(places[other] @ places[name]))[:_N_NEIGHBOURS]
    return bool(np.mean([size_db[other] for other in nearest]) / size_db[name] < 1)
