"""All that ``evaluate`` finds for one person."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from bci_rt.core.arrays import Floats
from bci_rt.core.errors import listing
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import ModelFile, Validation
from bci_rt.evaluation import statistics
from bci_rt.evaluation.controls import Finding, run_controls
from bci_rt.evaluation.paper import PaperRow, Spectra, paper_protocol, spectra
from bci_rt.evaluation.permutation import Permutations, permutation_test
from bci_rt.evaluation.study import Stages, Study, quietly
from bci_rt.evaluation.sweeps import Sweeps, sweep
from bci_rt.evaluation.training import final_model, training_summary

_USUAL_PERMUTATIONS = 199
_PERMUTATIONS_FOR_AUTO = 39  # each takes some 30 times as long
_ALPHA = 0.05
_CONFOUNDS = {
    "eyes": "the eyes",
    "muscle": "muscles",
    "blocks": "drift",
    "pre_cue": "something before the cue",
}


@dataclass(frozen=True)
class TrialResult:
    """One trial, as the model of the other folds answered it."""

    recording: str
    onset_s: float
    is_left: bool
    score: float | None
    p_left: float | None


@dataclass(frozen=True)
class Assessment:
    """``model`` is the one that ``train`` would save."""

    model: ModelFile
    validation: Validation
    trials: tuple[TrialResult, ...]
    findings: tuple[Finding, ...]
    permutations: Permutations | None
    confusion: dict[str, dict[str, int]]
    reliability: statistics.Reliability
    transfer_rate: statistics.TransferRate
    paper: PaperRow | None
    spectra: Spectra | None
    sweeps: Sweeps | None
    places: Mapping[str, Floats]
    is_simulated: bool

    @property
    def is_above_chance(self) -> bool:
        is_rare = self.permutations is None or self.permutations.p_value <= _ALPHA
        return self.validation.above_chance and is_rare

    def confounds(self, result: str) -> list[str]:
        return [_CONFOUNDS[one.code] for one in self.model.controls if one.result == result]

    @property
    def verdict(self) -> str:
        if not self.is_above_chance:
            return "These trials do not show that the hand can be decoded."
        if raised := self.confounds("raised"):
            return f"Above chance, but it may come from {_joined(raised, 'or')}."
        if unchecked := self.confounds("not_run"):
            return f"Above chance, but {_joined(unchecked, 'and')} could not be ruled out."
        return "Above chance, and no control found a confound."

    def summary(self) -> dict[str, Any]:
        shuffled = self.permutations
        return training_summary(self.model) | {
            "verdict": self.verdict,
            "above_chance": self.is_above_chance,
            "p_value": shuffled.p_value if shuffled else None,
            "n_permutations": len(shuffled.accuracies) if shuffled else 0,
            "confusion": self.confusion,
            "calibration": asdict(self.reliability),
            "itr": asdict(self.transfer_rate),
            "paper": asdict(self.paper) if self.paper else None,
            "simulated": self.is_simulated,
        }


def _joined(words: list[str], last: str) -> str:
    return f"{listing(words[:-1])} {last} {words[-1]}" if words[:-1] else words[0]


def assess(
    recordings: Sequence[Recording],
    settings: Settings,
    progress: Stages = quietly,
    *,
    with_spectra: bool = False,
    with_sweeps: bool = False,
) -> Assessment:
    n_permutations = settings.permutations
    if n_permutations is None:
        is_auto = settings.recipe == "auto"
        n_permutations = _PERMUTATIONS_FOR_AUTO if is_auto else _USUAL_PERMUTATIONS
    with threadpool_limits(1):
        study = Study(recordings, settings, partial(progress, "Cutting trials"))
        progress("Following the paper" if settings.protocol else "Cross-validating", 0)
        paper = paper_protocol(study) if settings.protocol == "paper" else None
        held_out = study.cross_validate(partial(progress, "Cross-validating"))
        found, scores, is_left = held_out.validation, held_out.scores, study.trial_set.is_left
        findings = run_controls(study, found, progress)
        shuffling = partial(progress, "Shuffling the labels")
        sweeping = partial(progress, "Trying other windows and bands")
        p_left = statistics.held_out_p_left(study, scores)
        return Assessment(
            model=final_model(study, held_out, findings),
            validation=found,
            trials=_trial_results(study, scores, p_left),
            findings=tuple(findings),
            permutations=(
                permutation_test(study, held_out, n_permutations, shuffling)
                if n_permutations
                else None
            ),
            confusion=statistics.confusion(scores, is_left),
            reliability=statistics.reliability(p_left, is_left),
            transfer_rate=statistics.transfer_rate(study, found.accuracy),
            paper=paper,
            spectra=spectra(study) if with_spectra else None,
            sweeps=sweep(study, found, sweeping) if with_sweeps else None,
            places=study.places,
            is_simulated=any(recording.is_simulated for recording in recordings),
        )


def _trial_results(study: Study, scores: Floats, p_left: Floats) -> tuple[TrialResult, ...]:
    return tuple(
        TrialResult(
            study.recordings[trial.run].layout.name,
            trial.onset_s,
            trial.is_left,
            *((None, None) if math.isnan(score) else (score, p)),
        )
        for trial, score, p in zip(
            study.trial_set.trials, scores.tolist(), p_left.tolist(), strict=True
        )
    )
