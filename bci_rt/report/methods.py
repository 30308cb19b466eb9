"""The methods of ``evaluate`` and ``cohort``, as a paragraph for a paper."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from bci_rt.core.errors import joined, listing
from bci_rt.decoding.model import UNSETTLED
from bci_rt.evaluation.assessment import Assessment
from bci_rt.evaluation.controls.finding import ALPHA

_SVM = "chosen by discriminative power (Gonzalez et al. 2006), and a linear support vector machine"
_LDA = "and linear discriminant analysis with shrinkage"
_RECIPES = {
    "f1": f"multitaper log power of all channels at one frequency, {_SVM}",
    "f2": f"multitaper log power of up to five channels for each pair of classes, {_SVM}",
    "csp": f"the log power of common spatial patterns in each octave, {_LDA}",
    "riemann": f"covariance matrices in the Riemannian tangent space, {_LDA}",
    "slow": f"the mean potentials of five consecutive segments, {_LDA}",
    "auto": (
        "a weighted sum of linear classifiers on covariance matrices, common spatial patterns and "
        "slow potentials, whose weights were set by an inner cross-validation"
    ),
}
_REFERENCES = {
    "average": "referenced to the common average",
    "none": "with the reference as recorded",
    "auto": "with a reference that was learnt from the training trials",
}
_CONTROLS = {
    "eyes": "eye movements",
    "muscle": "muscle activity",
    "visual": "the visual cortex",
    "blocks": "the order of the trials",
    "pre_cue": "activity before the cue",
}
#: What a control that has passed has shown, and no more.
_TESTED = {
    "eyes": "the electrodes by the eyes alone did not do about as well as the decoder",
    "visual": "the occipital electrodes alone did not do about as well as the decoder",
    "blocks": "the order of the trials did not tell their class",
    "pre_cue": "the class could not be decoded before the cue",
}
_ACROSS = {
    "sessions": "Each later session was also predicted by a decoder of that person's earlier ones.",
    "people": "Each person was also predicted by a decoder of all other people's trials.",
}
_COUNTING = (
    "Bad channels, features and scaling were determined from each fold's training trials alone. "
    "Trials without a prediction counted as errors."
)


def software(is_simulated: bool) -> str:
    return f"{'Simulated ' * is_simulated}EEG was analysed with bci-rt {version('bci-rt')}."


def evaluation_methods(found: Assessment) -> str:
    summary, checked, model = found.summary(), found.validation, found.model
    classes = listing(f"{count} {name}" for name, count in checked.counts.items())
    sentences = [
        software(found.is_simulated),
        f"There were {checked.n_trials} trials ({classes}), with {len(model.channels)} good "
        f"channels at {model.sfreq_hz:g} Hz.",
        *(["A trial's class was that of the key that was pressed."] * bool(model.markers.trial)),
        _decoder(summary),
        _split(found),
        f"The balanced accuracy was {checked.estimate}, by Wilson's method, against a chance level "
        f"of {100 * checked.estimate.chance:.0f} %.",
    ]
    if found.permutations:
        what, within = "cross-validation", "recording and fold"
        if found.study.training:
            what, within = "test", "recording"
        sentences.append(
            f"It was compared with {summary['n_permutations']} repetitions of the {what} "
            f"in which the labels were shuffled within each {within} "
            f"(p = {summary['p_value']:.3g})."
        )
    if found.compared:
        sentences.append(
            f"The recipes {joined([own.recipe for own in found.compared], 'and')} were compared "
            "on the same trials, by paired differences (Agresti and Min 2005) with Holm's "
            "correction."
        )
    if found.self_paced and model.sliding:
        sentences.append(
            "Self-paced control was tested on the continuous EEG of each fold, with sliding "
            f"windows of {model.sliding.model.window.length_s:.3g} s and a threshold from a "
            "cross-validation within that fold's training trials. Its chance level is that of the "
            "same decisions at shifted times."
        )
    sentences += _controls(found)
    return " ".join([*sentences, *([found.live.sentence] if found.live else [])])


def _split(found: Assessment) -> str:
    if training := found.study.training:
        return (
            f"The decoder was trained on {len(training.trial_set.trials)} trials of other "
            "recordings, and tested on these. Trials without a prediction counted as errors."
        )
    return f"Accuracy was cross-validated in {found.validation.folds}. {_COUNTING}"


def _controls(found: Assessment) -> Iterator[str]:
    controls, movements = found.model.controls, found.movements
    muscle = "the evidence lay below 30 Hz, and broadband power did not peak at the rim of the cap"
    if found.has_tested_emg and movements:
        muscle = (
            f"the EMG in the window ({listing(movements.emg.channels, 8)}) did not tell the class"
        )
    tested = _TESTED | {"muscle": muscle}
    if passed := [tested[control.code] for control in controls if control.result == "passed"]:
        yield f"In controls at p < {ALPHA:g}, {joined(passed, 'and')}."
    for result, sentence in (
        ("raised", "A control suggested a confound from {}."),
        ("inconclusive", "Without enough EMG, {} could not be ruled out."),
        ("not_run", "No control could be run for {}."),
    ):
        if names := [_CONTROLS[control.code] for control in controls if control.result == result]:
            yield sentence.format(joined(names, "or"))
    if movements and movements.known:
        yield (
            "A movement was EMG above four times its resting power for 60 ms, after a high-pass "
            f"and the removal of mains. In {movements.n_still} of {len(movements.known)} trials, "
            "the window had none."
        )
        if movements.still:
            yield f"The balanced accuracy in those was {movements.still.estimate}."


def cohort_methods(people: Sequence[Mapping[str, Any]], across: str | None = None) -> str:
    decoders = list(dict.fromkeys(map(_decoder, people)))
    if len(decoders) > 1:
        decoders = [
            f"The settings differed between people. For {people[0]['person']}:",
            decoders[0],
        ]
    raised, unsettled = (_in_how_many(people, results) for results in (("raised",), UNSETTLED))
    n_shuffles = max(one["n_permutations"] for one in people)
    tested = (
        f" and a permutation test of it gave p ≤ 0.05 (up to {n_shuffles} shuffles of the labels, "
        "within each recording and fold)"
    )
    return " ".join(
        [
            software(any(one["simulated"] for one in people)),
            f"A decoder was trained and tested for each of {len(people)} people.",
            *decoders,
            "Accuracy was cross-validated over whole recordings, or over consecutive stretches "
            f"where a person's recordings did not allow that. {_COUNTING}",
            "A person was above chance if the 95 % Wilson interval of the balanced accuracy lay "
            f"above chance{tested * bool(n_shuffles)}.",
            *([_ACROSS[across]] if across else []),
            *([f"Controls suggested a confound {raised}."] if raised else []),
            *([f"They could not rule out a confound {unsettled}."] if unsettled else []),
        ]
    )


def _in_how_many(people: Sequence[Mapping[str, Any]], results: Sequence[str]) -> str:
    controls = (control for person in people for control in person["controls"])
    counts = Counter(_CONTROLS[one["code"]] for one in controls if one["result"] in results)
    parts = [f"from {name} in {count} of them" for name, count in counts.items()]
    return joined(parts, "and") if parts else ""


def _decoder(summary: Mapping[str, Any]) -> str:
    reference, recipe = summary["reference"], summary["recipe"]
    referenced = (
        _REFERENCES[reference]
        if isinstance(reference, str)
        else f"referenced to {' and '.join(reference)}"
    )
    band = ", {:g}-{:g} Hz".format(*summary["band"]) if summary["band"] else ""
    text = (
        "The decoder saw {:.4g} to {:.4g} s from each trial's marker, ".format(*summary["window"])
        + f"{referenced}. It used {_RECIPES.get(recipe, 'a scikit-learn pipeline')} (recipe "
        f"{recipe}{band})."
    )
    if summary["slow_accuracy"] is not None:
        text += " Slow potentials were left out wherever a fold could not rule out eye movements."
    if summary["adapt"]:
        text += " Its scores were re-centred by their running mean, without labels."
    if summary["min_confidence"]:
        text += " Its accuracy is that of answering every trial, without the minimum confidence."
    if n_prior := sum(summary["prior"].values()):
        text += f" It also learnt from {n_prior} trials of other recordings, which were not tested."
    return text
