"""From the classes' scores to the keys of a message."""

from collections.abc import Sequence
from typing import Any

from bci_rt.core.arrays import Floats
from bci_rt.core.markers import HANDS
from bci_rt.core.messages import Reason
from bci_rt.decoding.probabilities import probabilities

#: A score for each class, or the reason for having none.
Verdict = Floats | Reason

_NOTHING = dict.fromkeys(("hand", "score", "p_left", "reason", "label", "probabilities"))


def verdict_fields(
    verdict: Verdict, classes: Sequence[str] = HANDS, slope: float = 0.0
) -> dict[str, Any]:
    """Spell out a verdict, also for clients that know only the two hands.

    ``score`` and ``p_left`` weigh a predicted hand against the other one, or in a model without
    that, against the second best class. So their signs always agree with ``hand``.
    """
    if isinstance(verdict, str):
        return _NOTHING | {"reason": verdict}
    scores = verdict.tolist()
    *_, second, best = sorted(range(len(scores)), key=scores.__getitem__)
    label = classes[best]
    found = dict(zip(classes, probabilities(scores, slope), strict=True))
    fields = _NOTHING | {"label": label, "probabilities": found}
    if label not in HANDS:
        return fields | {"reason": "other_class"}
    rivals = [classes.index(hand) for hand in HANDS if hand != label and hand in classes]
    own, other = scores[best], scores[rivals[0] if rivals else second]
    left, right = (own, other) if label == "left" else (other, own)
    p_left = probabilities((left, right), slope)[0]
    return fields | {"hand": label, "score": right - left, "p_left": p_left}
