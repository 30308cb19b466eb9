"""Results in words, for both the terminal and the pages."""

from bci_rt.evaluation.assessment import Assessment

PAPER_NOTE = (
    "F1 and F2 follow the paper: DP on the first half of each hand's usable trials, then "
    "leave-one-out on the second, from 0 Hz to the Nyquist frequency. The strict figures use that "
    "band too, but folds that keep time and runs apart, and count unanswered trials as wrong."
)


def facts(found: Assessment) -> list[tuple[str, str]]:
    checked, rate, shuffled = found.validation, found.transfer_rate, found.permutations
    low, high = (f"{100 * end:.0f}" for end in checked.interval)
    chance = f"{100 * checked.chance:.0f} %"
    if shuffled:
        chance += f"; p = {shuffled.p_value:.3g} from {len(shuffled.accuracies)} shuffles"
    bits = f"{rate.bits_per_trial:.2f} bits a trial"
    if rate.bits_per_minute is not None:
        bits += f", {rate.bits_per_minute:.1f} a minute"
    trials = f"{checked.n_trials} ({checked.n_left} left, {checked.n_right} right)"
    brier = found.reliability.brier
    return [
        ("Accuracy", f"{100 * checked.accuracy:.1f} % (95 % interval {low}-{high} %)"),
        ("Chance", chance),
        ("Trials", f"{trials}, {sum(checked.unanswered.values())} without a hand"),
        ("Folds", checked.folds),
        ("Features", found.model.describe_features()),
        ("Transfer", bits),
        ("Brier", "-" if brier is None else f"{brier:.3f} (0 is perfect, 0.25 a coin)"),
    ]
