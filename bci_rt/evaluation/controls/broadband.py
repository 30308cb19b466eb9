"""Whether the classes differ in broadband power, and most of all at the rim, as by a muscle."""

from contextlib import suppress

import numpy as np
from scipy.stats import ttest_ind

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import InputError
from bci_rt.decoding.measures import LogPower
from bci_rt.decoding.model import Control
from bci_rt.dsp.multitaper import band_bins
from bci_rt.evaluation.controls.finding import Finding, by_pairs, not_run, result_of
from bci_rt.evaluation.controls.subject import every_electrode
from bci_rt.evaluation.study import Study
from bci_rt.io.electrodes import is_at_rim

BAND_HZ = (30.0, 200.0)
_USABLE_SHARE = 0.45  # of the rate
_LOWEST_TOP_HZ = 45.0
_MOST_BINS = 60
_N_PARTS = 3
_LEAST_IN_EACH_PART = 0.25  # of the mean difference
_LEAST_OF_CENTRE = 0.5
_N_NEIGHBOURS = 2


def check_broadband(study: Study) -> tuple[Finding, bool]:
    """Give the finding at the rim, and whether the classes differ at any electrode at all."""
    if names := every_electrode(study):
        with suppress(InputError):
            study = study.varied(channels=names, exclude=())
    windows, window = study.whole.windows, study.trial_set.window
    places = {name: study.places[name] for name in windows.channels if name in study.places}
    rim = [name for name, place in places.items() if is_at_rim(place)]
    inner = [name for name in places if name not in rim]
    top_hz = min(BAND_HZ[1], _USABLE_SHARE * window.sfreq_hz)
    low_hz = min(BAND_HZ[0], top_hz / 2)
    lack = None
    if not places:
        lack = "The channels have no 10-20 names or positions (give --channel-names or --montage)"
    elif not rim or not inner:
        lack = f"No good electrode lies {'inside' if rim else 'at'} the rim of the cap"
    elif top_hz < _LOWEST_TOP_HZ or (top_hz - low_hz) * window.n_samples < 3 * window.sfreq_hz:
        lack = "The rate is too low, or the window too short, for a broad band"
    if lack:
        return not_run("muscle", f"{lack}, so muscle activity cannot be ruled out."), False

    bins = band_bins(window.n_samples, window.sfreq_hz, (low_hz, top_hz))
    bins = bins[:: -(-len(bins) // _MOST_BINS)]
    power_db = 10 * windows.measured(LogPower(window, tuple(bins.tolist())))[study.whole.kept]
    parts = np.stack([one.mean(axis=1) for one in np.array_split(power_db, _N_PARTS, axis=1)], 1)
    overall = parts.mean(axis=1)
    labels, classes = study.trial_set.labels[study.whole.kept], study.trial_set.classes
    column = {name: at for at, name in enumerate(windows.channels)}
    differing: list[bool] = []

    def compare(pair: tuple[str, str], alpha: float) -> Finding:
        one, other = (labels == classes.index(name) for name in pair)
        by_part = parts[one].mean(axis=0) - parts[other].mean(axis=0)
        p_values = ttest_ind(overall[one], overall[other], equal_var=False).pvalue
        differing.append(bool((p_values < alpha / len(p_values)).any()))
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

    return by_pairs(classes, compare), any(differing)


def _is_own_peak(
    name: str, inner: list[str], places: dict[str, Floats], size_db: dict[str, float]
) -> bool:
    """Rule out that a rim electrode merely sees a source further in."""
    nearest = sorted(inner, key=lambda other: -float(places[other] @ places[name]))[:_N_NEIGHBOURS]
    return bool(np.mean([size_db[other] for other in nearest]) / size_db[name] < 1)
