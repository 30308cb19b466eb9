"""From the classes' scores to the keys of a message."""

from collections.abc import Sequence
from typing import Any

from bci_rt.core.arrays import Floats
from bci_rt.core.markers import HANDS
from bci_rt.core.messages import Reason
from bci_rt.decoding.probabilities import probabilities

#: A score for each class, or the reason for having none.
Verdict = Floats | Reason

#: Keywords for a ``Prediction`` or a ``SlidingScore``, whose other fields keep their defaults.
Fields = dict[str, Any]


def verdict_fields(
    verdict: Verdict, classes: Sequence[str] = HANDS, slope: float = 0.0, least: float = 0.0
) -> Fields:
    """Spell out a verdict, also for clients that know only the two hands.

    ``score`` and ``p_left`` weigh a predicted hand against the other one, or in a model without
    that, against the second best class. So their signs always agree with ``hand``. A class
    with less than the ``least`` probability is withheld.
    """
    if isinstance(verdict, str):
        return {"reason": verdict}
    scores = verdict.tolist()
    ranks = sorted(range(len(scores)), key=scores.__getitem__)
    label, odds = classes[ranks[-1]], probabilities(scores, slope)
    if odds[ranks[-1]] < least:
        return {"reason": "unsure"}
    fields: Fields = {"label": label, "probabilities": dict(zip(classes, odds, strict=True))}
    if classes == HANDS:  # the usual case, on the path to every prediction
        fields.update(hand=label, score=scores[1] - scores[0], p_left=odds[0])
    elif label in HANDS:
        rivals = [classes.index(hand) for hand in HANDS if hand != label and hand in classes]
        own, other = scores[ranks[-1]], scores[rivals[0] if rivals else ranks[-2]]
        left, right = (own, other) if label == "left" else (other, own)
        fields.update(hand=label, score=right - left, p_left=probabilities((left, right), slope)[0])
    else:
        fields["reason"] = "other_class"
    return fields
