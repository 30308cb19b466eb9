"""All that ``evaluate`` finds for one person."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_rt.core.errors import InputError, joined
from bci_rt.core.markers import HANDS
from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.decoding.model import UNSETTLED, ModelFile, Validation
from bci_rt.evaluation import statistics
from bci_rt.evaluation.activations import SelfPacedResult
from bci_rt.evaluation.as_run import LiveResult, live_result, settings_of_run
from bci_rt.evaluation.comparison import Compared, compare, with_baseline
from bci_rt.evaluation.continuous import Continuous, EarlyResult
from bci_rt.evaluation.controls import Finding, run_controls
from bci_rt.evaluation.emg import MovementResult
from bci_rt.evaluation.paper import PaperRow, Spectra, paper_protocol, spectra
from bci_rt.evaluation.patterns import Evidence, model_evidence
from bci_rt.evaluation.permutation import ALPHA, FEWEST, Permutations, permutation_test, too_few
from bci_rt.evaluation.study import Stages, Study, quietly
from bci_rt.evaluation.sweeps import Sweeps, sweep
from bci_rt.evaluation.training import fitted_model, training_summary, with_findings
from bci_rt.evaluation.transfer import transfer_study

_CONFIDENCES = (0.0, 0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
_CONFOUNDS = {
    "eyes": "the eyes",
    "muscle": "muscles",
    "visual": "the visual cortex",
    "blocks": "drift",
    "pre_cue": "something before the cue",
}


@dataclass(frozen=True)
class Assessment:
    """``model`` is fitted to all trials, and ``live`` is how a recorded run's predictions did.

    In a test on other recordings, all is about those but the model, which has never seen them.
    """

    study: Study
    model: ModelFile
    validation: Validation
    trials: tuple[statistics.TrialResult, ...]
    findings: tuple[Finding, ...]
    permutations: Permutations | None
    confusion: dict[str, dict[str, int]]
    reliability: statistics.Reliability
    transfer_rate: statistics.TransferRate
    paper: PaperRow | None
    live: LiveResult | None
    self_paced: SelfPacedResult | None
    early: EarlyResult | None
    movements: MovementResult | None
    compared: tuple[Compared, ...] = ()
    spectra: Spectra | None = None
    sweeps: Sweeps | None = None
    evidence: Sequence[Evidence] = ()

    @property
    def is_simulated(self) -> bool:
        return any(recording.is_simulated for recording in self.study.recordings)

    @property
    def is_above_chance(self) -> bool:
        is_rare = self.permutations is None or self.permutations.p_value <= ALPHA
        return self.validation.above_chance and is_rare

    @property
    def by_confidence(self) -> list[statistics.Answered]:
        """What each ``--min-confidence`` would leave, the one that was given among them."""
        levels = sorted({*_CONFIDENCES, self.model.min_confidence})
        return [statistics.answered(self.trials, level) for level in levels]

    @property
    def has_tested_emg(self) -> bool:
        return any("EMG" in finding.accuracies for finding in self.findings)

    def confounds(self, *results: str) -> list[str]:
        return [_CONFOUNDS[one.code] for one in self.model.controls if one.result in results]

    @property
    def _doubts(self) -> str:
        """Say what a result above chance may come from, as the end of a sentence."""
        raised, unclear = self.confounds("raised"), self.confounds(*UNSETTLED)
        clauses = [f"it may come from {joined(raised, 'or')}"] if raised else []
        clauses += [f"{joined(unclear, 'and')} could not be ruled out"] if unclear else []
        return ", and ".join(clauses)

    @property
    def verdict(self) -> str:
        live = self.live
        if live is None:
            return self._verdict_of_folds
        if self.is_above_chance or not live.is_above_chance or self.study.training:
            first, rest = self._verdict_of_folds[0], self._verdict_of_folds[1:]
            how = "With the model of the others" if self.study.training else "Cross-validated"
            return f"{live.sentence} {how}: {first.lower()}{rest}"
        return (
            f"{live.sentence} "
            + f"But {self._doubts}. " * bool(self._doubts)
            + f"Cross-validation, which trains anew on only these {len(self.trials)} trials, does "
            "not confirm it."
        )

    @property
    def _verdict_of_folds(self) -> str:
        shuffled = self.permutations
        if self.is_above_chance:
            if self._doubts:
                return f"Above chance, but {self._doubts}."
            # EMG at the arms clears no jaw muscle, which may be all that the model reads.
            limit = " Muscles without an EMG electrode were not ruled out." * self.has_tested_emg
            return f"Above chance, and no control found a confound.{limit}"
        if shuffled and shuffled.p_value <= ALPHA:
            return (
                f"Better than with shuffled labels (p = {shuffled.p_value:.2g}), but the "
                "accuracy's interval is not above chance."
            )
        if self.validation.above_chance and too_few(self.study.settings.permutations):
            return (
                f"The accuracy's interval is above chance, but under {FEWEST} permutations can "
                "never be significant."
            )
        what = "hand" if self.model.classes == HANDS else "class"
        return f"These trials do not show that the {what} can be decoded."

    def summary(self) -> dict[str, Any]:
        shuffled, reliability = self.permutations, asdict(self.reliability)
        for one in reliability["bins"] if self.model.classes == HANDS else ():
            one |= {"p_left": one["probability"], "share_left": one["share"]}
        trained = self.model.validation if self.study.training else None
        return training_summary(self.model.model_copy(update={"validation": self.validation})) | {
            "training": trained and trained.model_dump(),
            "compare": list(map(asdict, self.compared)),
            "verdict": self.verdict,
            "above_chance": self.is_above_chance,
            "p_value": shuffled.p_value if shuffled else None,
            "n_permutations": len(shuffled.accuracies) if shuffled else 0,
            "confusion": self.confusion,
            "calibration": reliability,
            "by_confidence": list(map(asdict, self.by_confidence)),
            "itr": asdict(self.transfer_rate),
            "paper": asdict(self.paper) if self.paper else None,
            "live": self.live.summary() if self.live else None,
            "self_paced": self.self_paced and asdict(self.self_paced),
            "early": self.early and asdict(self.early),
            "emg": self.movements and self.movements.summary(),
            "simulated": self.is_simulated,
        }

    def with_figures(self, progress: Stages = quietly, *, sweeps: bool = True) -> "Assessment":
        """Add what only the report shows. The ``sweeps`` take as long as many evaluations."""
        found, sweeping = self, partial(progress, "Trying other windows and bands")
        with threadpool_limits(1):
            if self.spectra is None:
                evidence = model_evidence(self.study.training or self.study, self.model)
                found = replace(self, spectra=spectra(self.study), evidence=evidence)
            if sweeps and self.sweeps is None:
                found = replace(found, sweeps=sweep(self.study, self.validation, sweeping))
        return found


def assess(
    recordings: Sequence[Recording],
    settings: Settings,
    progress: Stages = quietly,
    tested: Sequence[Recording] = (),
) -> Assessment:
    """Cross-validate the recordings, or train on them all if others are to be ``tested``."""
    if tested and settings.protocol:
        raise InputError(
            "--protocol paper makes its own split, so it has no --test. Leave one out."
        )
    with threadpool_limits(1):
        settings, taken = settings_of_run(recordings, with_baseline(settings))
        cutting = partial(progress, "Cutting trials")
        study = (
            transfer_study(recordings, tested, settings, cutting)
            if tested
            else Study(recordings, settings, cutting)
        )
        training = study.training or study
        study.notices += filter(None, [taken, too_few(settings.permutations)])
        continuous = Continuous(training)
        progress("Following the paper" if settings.protocol else "Cross-validating", 0)
        paper = paper_protocol(study) if settings.protocol == "paper" else None
        held_out = training.cross_validate(partial(progress, "Cross-validating"))
        continuous.train(progress)
        model = fitted_model(training, held_out, continuous.part)
        if tested:
            held_out = study.tested_by(model)
            continuous = continuous.tested_on(study, held_out)
        self_paced = continuous.self_paced(partial(progress, "Testing self-paced control"))
        early = continuous.early(held_out)
        warnings = tuple(dict.fromkeys((*model.warnings, *study.notices)))
        model = model.model_copy(update={"warnings": warnings})
        findings = run_controls(subject := continuous.for_controls(model, held_out), progress)
        most = study.recipe.permutations if settings.permutations is None else settings.permutations
        shuffling = partial(progress, "Shuffling the labels")
        found, trial_set = held_out.validation, study.trial_set
        trials = statistics.trial_results(study, held_out)
        claims = np.array([[*one.probabilities.values()] for one in trials if one.probabilities])
        return Assessment(
            study=study,
            model=with_findings(model, study, findings),
            validation=found,
            trials=trials,
            findings=tuple(findings),
            permutations=permutation_test(study, held_out, most, shuffling) if most else None,
            confusion=statistics.confusion(trials, trial_set.classes),
            reliability=statistics.reliability(claims, trial_set.labels[held_out.answered]),
            transfer_rate=statistics.transfer_rate(study, found.estimate.accuracy),
            paper=paper,
            live=live_result(study.recordings),
            self_paced=self_paced,
            early=early,
            movements=MovementResult.of(subject.emg, held_out) if subject.emg else None,
            compared=compare(study, held_out, partial(progress, "Comparing recipes")),
        )
