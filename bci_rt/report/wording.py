"""Results in words, for both the terminal and the pages."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from bci_rt.core.errors import listing
from bci_rt.decoding.model import Estimate, ModelFile

if TYPE_CHECKING:
    from bci_rt.evaluation.assessment import Assessment

RESULTS = {
    "raised": "RAISED",
    "inconclusive": "INCONCLUSIVE",
    "not_run": "NOT RUN",
    "not_applicable": "n/a",
    "passed": "passed",
}
COMPARISON_NOTE = (
    "All recipes meet the same trials in the same folds. The difference is from the first recipe, "
    "in points of balanced accuracy, with its 95 % interval. p is corrected for the number of "
    "recipes. The controls are those of the first recipe."
)
PAPER_NOTE = (
    "F1 and F2 follow the paper: DP on the first half of each class's usable trials, then "
    "leave-one-out on the second, from 0 Hz to the Nyquist frequency. The strict figures use that "
    "band too, but folds that keep time and runs apart, and count unanswered trials as wrong."
)


def control_results(model: ModelFile) -> str:
    return listing(f"{one.code} {RESULTS[one.result]}" for one in model.controls)


def describe_compared(compared: Mapping[str, Any]) -> str:
    text = f"{compared['recipe']} {100 * compared['balanced_accuracy']:.1f} %"
    if found := compared["difference"]:
        low, high = (f"{100 * end:+.1f}" for end in found["interval"])
        text += f", {100 * found['mean']:+.1f} points ({low} to {high}, p = {found['p_value']:.2g})"
    return text


def _further_facts(model: ModelFile) -> Iterator[tuple[str, str]]:
    if model.f2_validation:
        yield "Paper", f"its recipe f2 gets {model.f2_validation}"
    if model.slow_validation:
        yield (
            "Gaze",
            f"with slow potentials, which may be the eyes, it gets {model.slow_validation}",
        )
    if model.prior:
        yield "Prior", f"{sum(model.prior.values())} more trials, of {listing(model.prior, 4)}"
    if sliding := model.sliding:
        own = f"{sliding.model.window.length_s:.3g} s, recipe {sliding.model.recipe}"
        accuracy = f"{100 * sliding.accuracy:.0f} % of single windows right"
        yield "Sliding", f"{own}; {accuracy} (balanced; chance {100 / len(model.classes):.0f} %)"
        if found := sliding.detection:
            yield (
                "Threshold",
                f"{found.threshold:g} for --self-paced, from {found.rest_min:.1f} min of held-out "
                f"rest, to allow {found.false_activations:g} false activation(s) a minute. It "
                f"catches {100 * found.hits:.0f} % of the movements",
            )


def _control_facts(found: "Assessment") -> Iterator[tuple[str, str]]:
    if result := found.self_paced:
        real, chance = result.found, result.chance
        yield (
            "Hits",
            f"{result.n_hits} of {result.n_movements} movements when self-paced: "
            f"{100 * real.hits:.0f} % (chance {100 * chance.hits:.0f} %, "
            f"p = {result.p_value:.2g}), and {100 * real.wrong:.0f} % with the wrong class"
            + f"; {result.n_extra} further decision(s) within a movement"
            * bool(result.n_extra),
        )
        if real.false_per_minute is not None and result.false_interval:
            low, high = result.false_interval
            yield (
                "False",
                f"{real.false_per_minute:.1f} activations a minute (95 % interval {low:.1f}-"
                f"{high:.1f}; chance {chance.false_per_minute:.1f}): {result.n_false} in "
                f"{result.rest_minutes:.1f} min of rest",
            )
        if real.median_delay_s is not None and chance.median_delay_s is not None:
            delay = f"{real.median_delay_s:.2f} s from the cue to a hit, in the median"
            yield "Delay", f"{delay} (chance {chance.median_delay_s:.2f} s)"
    if early := found.early:
        text = f"{100 * early.share_early:.0f} % of the trials reach {early.probability:g} early"
        if early.accuracy_of_early is not None:
            text += f", and {100 * early.accuracy_of_early:.0f} % of those are right"
        overall = f"{100 * (early.answered_accuracy or 0):.1f} % right"
        if early.share_answered < 1:
            overall += f" of the {100 * early.share_answered:.0f} % that are answered"
        yield "Early", f"{text}; in all {overall}, after {early.mean_s:.2f} s on average"


def _movement_facts(found: "Assessment") -> Iterator[tuple[str, str]]:
    if (result := found.movements) is None:
        return
    summary, n_known = result.summary(), len(result.known)
    if not n_known:
        yield "EMG", "no onsets: they need 250 Hz, and 0.4 s of EMG before each marker and window"
    elif (lead_s := summary["median_lead_s"]) is None:
        yield "EMG", f"no movement in any of {n_known} trials"
    else:
        side = "before" if lead_s < 0 else "after"
        yield (
            "EMG",
            (
                f"a movement in {summary['n_moved']} of {n_known} trials, in the median "
                f"{1000 * summary['median_onset_s']:.0f} ms after the marker and "
                f"{1000 * abs(lead_s):.0f} ms {side} the window's end"
            ),
        )
        accuracy = f", with an accuracy of {result.still}" if result.still else ""
        yield "Still", f"{result.n_still} trials have none in the window{accuracy}"


def model_facts(model: ModelFile) -> list[tuple[str, str]]:
    found, chosen = model.validation, listing(model.classifier.channels, 12)
    checked = found and [
        ("Accuracy", str(found)),
        ("Trials", f"{found.describe_trials()}, cross-validated in {found.folds}"),
    ]
    return [
        *(checked or ()),
        *_further_facts(model),
        ("Features", model.describe_features()),
        ("Channels", f"{chosen} (of {len(model.channels)} good ones)"),
        *([("Essential", essential)] if (essential := _essential(model)) else []),
        ("Controls", control_results(model)),
    ]


def _essential(model: ModelFile) -> str | None:
    sliding = model.sliding.model.essential if model.sliding else ()
    names = dict.fromkeys((*model.essential, *sliding))
    return f"{listing(names, 12)}; losing one costs predictions" if names else None


def _split(found: "Assessment") -> tuple[str, str]:
    if (training := found.study.training) is None or (own := found.model.validation) is None:
        return "Folds", found.validation.folds
    names = listing((recording.layout.name for recording in training.recordings), 4)
    return "Training", f"{own.n_trials} other trials, of {names}; cross-validated {own.estimate}"


def facts(found: "Assessment") -> list[tuple[str, str]]:
    checked, rate, shuffled = found.validation, found.transfer_rate, found.permutations
    plain = Estimate(checked.accuracy, *checked.interval, checked.chance)
    chance = f"{100 * checked.estimate.chance:.0f} %" + " balanced" * checked.is_unequal
    if shuffled:
        chance += f"; p = {shuffled.p_value:.3g} from {len(shuffled.accuracies)} shuffles"
    bits = f"{rate.bits_per_trial:.2f} bits a trial"
    if rate.bits_per_minute is not None:
        bits += f", {rate.bits_per_minute:.1f} a minute"
    brier, guessing = found.reliability.brier, (1 - 1 / len(checked.counts)) / 2
    sure = [
        (
            "Sure",
            f"{100 * one.share:.0f} % of the trials reach a probability of {one.min_confidence:g}"
            + (
                ""
                if one.accuracy is None
                else f", and {100 * one.accuracy:.1f} % of those are right"
            ),
        )
        for one in found.by_confidence
        if 0 < one.min_confidence == found.model.min_confidence
    ]
    n_unanswered = sum(checked.unanswered.values())
    return [
        *([("Live", found.live.figures), ("", found.live.passing)] if found.live else []),
        ("Accuracy", str(plain)),
        *([("Balanced", str(checked.estimate))] * checked.is_unequal),
        ("Chance", chance),
        ("Trials", f"{checked.describe_trials()}, {n_unanswered} without a prediction"),
        _split(found),
        *_further_facts(found.model),
        *_movement_facts(found),
        *_control_facts(found),
        *sure,
        ("Features", found.model.describe_features()),
        ("Transfer", bits),
        ("Brier", "-" if brier is None else f"{brier:.3f} (0 is perfect, {guessing:.2f} guessing)"),
    ]
