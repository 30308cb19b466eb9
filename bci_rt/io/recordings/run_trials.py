"""A run's trials: its messages read back, and a row for each."""

from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from bci_rt.core.messages import Outcome, Prediction, SlidingScore
from bci_rt.io.recordings.run_log import load_json

_OF_PREDICTION = [field.name for field in fields(Prediction) if field.name != "session"]
_OF_OUTCOME = [
    field.name for field in fields(Outcome) if field.name not in {"session", *_OF_PREDICTION}
]
ROW_KEYS = (*_OF_PREDICTION, *_OF_OUTCOME)


@cache
def _adapter(topic: str) -> TypeAdapter[Any]:
    return TypeAdapter({kind.topic: kind for kind in (Prediction, Outcome, SlidingScore)}[topic])


def parse_message(topic: str, text: str) -> Any:
    """Undo a message's ``to_json``. Anything else raises ValueError."""
    content = load_json(text)
    if isinstance(content, dict) and "label" not in content and content.get("hand"):
        content["label"] = content["hand"]  # version 1 knew only the hands
        if isinstance(p_left := content.get("p_left"), float):
            content["probabilities"] = {"left": p_left, "right": 1 - p_left}
    return _adapter(topic).validate_python(content)


def trial_rows(
    predictions: Iterable[Prediction], outcomes: Iterable[Outcome]
) -> list[dict[str, Any]]:
    """Give the keys of each prediction, and those that its key press adds."""
    by_seq, rows = {outcome.seq: outcome for outcome in outcomes}, []
    for prediction in predictions:
        outcome = by_seq.get(prediction.seq)
        truth, label = outcome.truth if outcome else prediction.truth, prediction.label
        row = {key: getattr(prediction, key) for key in _OF_PREDICTION}
        row |= {key: getattr(outcome, key, None) for key in _OF_OUTCOME}
        rows.append(row | {"truth": truth, "correct": label == truth if truth and label else None})
    return rows
