"""From recordings to a model with its cross-validated accuracy and its controls."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.files import check_writable
from bci_rt.core.markers import HANDS
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import Control, ModelFile, Sliding, Validation
from bci_rt.decoding.probabilities import fit_slope
from bci_rt.decoding.recipes.estimator import Estimator
from bci_rt.decoding.recipes.slow import Slow
from bci_rt.decoding.recipes.spectral import F2
from bci_rt.decoding.skops_text import only_here, pickle_notice
from bci_rt.dsp.reference import MIN_CHANNELS
from bci_rt.dsp.spectrum import SpectrumFacts
from bci_rt.engine.signal_facts import opening_spectrum
from bci_rt.evaluation.as_run import describe_taken, settings_of_run
from bci_rt.evaluation.continuous import Continuous
from bci_rt.evaluation.controls import Finding, run_controls
from bci_rt.evaluation.essential import essential_channels
from bci_rt.evaluation.fitting import usual_spectrum
from bci_rt.evaluation.statistics import usual_size
from bci_rt.evaluation.study import HeldOut, Stages, Study, counted, quietly
from bci_rt.io.recordings.formats import is_named_like_a_recording

_LEANING = 0.2  # of the evidence
_USUAL_HIGH_PASS_HZ = 0.2  # up to here it is as likely the amplifier's, and changes a window little
_UNCHECKED = Notice(
    "unchecked",
    "This model's controls have not finished, so eyes, muscles and drift are not ruled out. If "
    "its run has ended, `bci-rt evaluate` on the recording gives them.",
)


def check_model_output(path: Path) -> None:
    """Fail now on what would fail after the work, or would overwrite a recording."""
    check_writable(path)
    if is_named_like_a_recording(path) or path.suffix.lower() == ".toml":
        raise InputError(
            f"The model would take the place of {path}, which is named like a recording or a "
            "config. Give -o a name that ends in .json."
        )


def train_as_run(
    recordings: Sequence[Recording], settings: Settings, progress: Stages = quietly
) -> tuple[ModelFile, str | None]:
    """Fill the options from a recorded run, as ``evaluate`` does, and give a sentence on that."""
    filled, notice = settings_of_run(recordings, settings)
    model = train_model(recordings, filled, progress)
    warnings = (*model.warnings, *filter(None, [notice]))
    return model.model_copy(update={"warnings": warnings}), describe_taken(settings, filled)


def train_model(
    recordings: Sequence[Recording], settings: Settings, progress: Stages = quietly
) -> ModelFile:
    """Cross-validate, fit to all trials, and check for confounds. Warnings go into the model."""
    _, checked = train_then_check(recordings, settings, progress)
    return checked


def train_then_check(
    recordings: Sequence[Recording], settings: Settings, progress: Stages = quietly
) -> Iterator[ModelFile]:
    """Give the model as soon as it can decode, and then again with its controls."""
    with threadpool_limits(1):  # the products are too small to gain from threads
        study = Study(recordings, settings, partial(progress, "Cutting trials"))
        continuous = Continuous(study)
        held_out = study.cross_validate(partial(progress, "Cross-validating"))
        continuous.train(progress)
        model = fitted_model(study, held_out, continuous.part)
        yield model.model_copy(update={"warnings": (*model.warnings, _UNCHECKED)})
        yield with_findings(
            model, study, run_controls(continuous.for_controls(model, held_out), progress)
        )


def fitted_model(study: Study, held_out: HeldOut, sliding: Sliding | None) -> ModelFile:
    scores, answered = held_out.scores, held_out.answered
    model = study.fit()
    trial_set, end = study.trial_set, model.window.n_samples
    return model.model_copy(
        update={
            "subject": study.settings.subject or _subject_of(study.recordings),
            "slope": fit_slope(scores[answered], study.trial_set.labels[answered]),
            "usual_size": usual_size(study, scores[answered]),
            "min_confidence": study.settings.min_confidence or 0.0,
            "prior": study.n_prior,
            "validation": held_out.validation,
            "essential": essential_channels(model, trial_set, held_out.tests, [end]),
            "spectrum": usual_spectrum(model, trial_set, end),
            "sliding": sliding,
            "warnings": (
                *study.notices,
                *_filters(study, model),
                *_notices(model, held_out.validation),
            ),
        }
    )


def _subject_of(recordings: Sequence[Recording]) -> str | None:
    """Give the person, if the runs that made all these name the same one."""
    subjects = {recording.run.subject if recording.run else None for recording in recordings}
    return subjects.pop() if len(subjects) == 1 else None


def with_findings(model: ModelFile, study: Study, findings: Sequence[Finding]) -> ModelFile:
    controls = tuple(finding.control for finding in findings)
    raised = (control for control in controls if control.result == "raised")
    confounds = [Notice(control.code, control.message) for control in raised]
    return model.model_copy(
        update={
            "f2_validation": _with_papers_recipe(study),
            "slow_validation": (
                study.with_slow().cross_validate().validation if model.avoids_gaze else None
            ),
            "controls": controls,
            "warnings": (*model.warnings, *confounds, *_unchecked_gaze(model, controls)),
        }
    )


def _with_papers_recipe(study: Study) -> Validation | None:
    if study.recipe.members:
        with suppress(InputError):  # the rate may be too low for its band
            return study.varied(recipe=F2.name, band=None, adapt=False).cross_validate().validation
    return None


def _unchecked_gaze(model: ModelFile, controls: Sequence[Control]) -> Iterator[Notice]:
    share = sum(share for _, share, one in model.classifier.parts() if isinstance(one, Slow))
    if share >= _LEANING and any(
        one.code == "eyes" and one.result == "not_run" for one in controls
    ):
        message = (
            f"{100 * share:.0f} % of this model's evidence is slow potentials, which a glance "
            "towards a cue or a cursor also makes, and gaze could not be checked here. So the "
            "model may read the eyes and not the brain. Record electrodes by the eyes, or use "
            "--recipe riemann."
        )
        yield Notice("gaze", message)


def training_summary(model: ModelFile) -> dict[str, Any]:
    found = model.validation
    return {
        **(found.model_dump() | {"above_chance": found.above_chance} if found else {}),
        **{f"n_{hand}": found.counts.get(hand, 0) for hand in HANDS if found},
        **model.model_dump(
            include={"recipe", "classes", "reference", "adapt", "left_out", "warnings", "controls"}
            | {"min_confidence", "prior", "essential", "subject"}
        ),
        "members": {name: share for name, share, _ in model.classifier.parts()},
        "f2_accuracy": model.f2_validation.accuracy if model.f2_validation else None,
        "slow_accuracy": model.slow_validation.accuracy if model.slow_validation else None,
        "window": model.window_s,
        "band": model.band_hz,
        "channels": model.classifier.channels,
        "frequencies": model.freqs_hz,
        "suggestion": suggestion(model),
        "sliding": model.sliding and _sliding_summary(model.sliding),
    }


def _sliding_summary(sliding: Sliding) -> dict[str, Any]:
    own = sliding.model
    facts = {"recipe": own.recipe, "length_s": own.window.length_s, "essential": own.essential}
    return facts | sliding.model_dump(include={"accuracy", "detection"})


def suggestion(model: ModelFile) -> str | None:
    """Point to ``auto`` where the paper's method finds little."""
    found = model.validation
    if model.recipe not in {"f1", "f2"} or found is None:
        return None
    if found.above_chance and found.estimate.accuracy > found.estimate.chance + 0.15:
        return None
    return (
        f"`{model.recipe}` is near chance here. Try --recipe auto, which also uses slow potentials "
        "and spatially filtered rhythms; for motor imagery, add a window such as --window 0.5 3.5."
    )


def _filters(study: Study, model: ModelFile) -> list[Notice]:
    """Warn once of each kind of filter, for the first recording that has it."""
    found: dict[str, Notice] = {}
    for recording in study.recordings:
        spectrum = opening_spectrum(recording, model.channels)
        for notice in (
            _emptied_band(recording, spectrum, model, study),
            _filtered_offline(recording, spectrum, model),
        ):
            if notice:
                found.setdefault(notice.code, notice)
    return list(found.values())


def _emptied_band(
    recording: Recording, spectrum: SpectrumFacts, model: ModelFile, study: Study
) -> Notice | None:
    """Warn if a filter has emptied most of the band. Without --band, `auto` finds that itself."""
    if not model.band_hz or (study.recipe.members and not study.settings.band):
        return None
    if not spectrum.empties(model.band_hz, model.sfreq_hz):
        return None
    low_hz, high_hz = model.band_hz
    message = (
        f"The spectrum of {recording.layout.name} ends near {spectrum.end_hz:g} Hz, as "
        f"after a low-pass filter, so most of the band {low_hz:g}-{high_hz:g} Hz holds no "
        "signal. Record without that filter, or give a --band below it or --recipe auto."
    )
    return Notice("low_pass", message)


def _filtered_offline(
    recording: Recording, spectrum: SpectrumFacts, model: ModelFile
) -> Notice | None:
    """Warn of filters that the live stream will lack. MNE keeps no note of a notch."""
    if recording.passband_hz is None:
        return None
    high_pass_hz, low_pass_hz = recording.passband_hz
    top_hz = min(model.band_hz[1], 0.99 * model.sfreq_hz / 2) if model.band_hz else 0.0
    filters = [
        *([f"a high-pass at {high_pass_hz:g} Hz"] if high_pass_hz > _USUAL_HIGH_PASS_HZ else []),
        *([f"a low-pass at {low_pass_hz:g} Hz"] if low_pass_hz < top_hz else []),
        *([f"a notch at {spectrum.notch_hz:g} Hz"] if spectrum.notch_hz else []),
    ]
    if not filters:
        return None
    message = (
        f"{recording.layout.name} has been filtered, with {' and '.join(filters)}. `run` and "
        "`replay` apply no filter, so on a raw stream this model may say one class throughout. "
        "Unless the amplifier itself filters like that, train on the unfiltered recording."
    )
    return Notice("filtered", message)


def _notices(model: ModelFile, validation: Validation) -> Iterator[Notice]:
    if model.left_out:
        named = listing((f"{name} ({fault})" for name, fault in model.left_out.items()), 256)
        yield Notice("bad_channels", f"Bad channels were left out: {named}.")
    if model.reference == "average" and len(model.channels) < MIN_CHANNELS:
        message = f"With under {MIN_CHANNELS} channels, no common average reference is applied."
        yield Notice("no_reference", message)
    if isinstance(pipeline := model.classifier, Estimator):
        yield from filter(None, (only_here(pipeline.skops), pickle_notice(pipeline.skops)))
    if validation.unanswered:
        message = (
            f"{sum(validation.unanswered.values())} of {validation.n_trials} trials got no "
            f"prediction ({counted(validation.unanswered)}). The accuracy counts them as wrong."
        )
        yield Notice("unanswered", message)
