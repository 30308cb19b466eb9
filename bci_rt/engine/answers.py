"""Numbering a session's predictions, across models and streams."""

from collections.abc import Callable, Mapping
from typing import Any

from bci_rt.core.messages import Outcome, Prediction
from bci_rt.engine.cutter import Trial

Emit = Callable[[Prediction | Outcome], None]


class Answers:
    """Gives no trial a second answer."""

    def __init__(self, session: str, emit: Emit) -> None:
        self._session = session
        self._emit = emit
        self._seq = 0
        self.without_signal: set[int] = set()

    def predict(self, trial: Trial, fields: Mapping[str, Any], *, has_signal: bool = True) -> None:
        if trial.answer is None:
            trial.answer = self._numbered(trial.marker.time_s, trial.truth, fields)
            if not has_signal:
                self.without_signal.add(self._seq)
            self._emit(trial.answer)

    def decide(self, time_s: float, fields: Mapping[str, Any]) -> None:
        self._emit(self._numbered(time_s, None, fields))

    def reveal(self, trial: Trial, truth: str, time_s: float) -> None:
        prediction = trial.answer
        assert prediction
        response_s = time_s - prediction.onset
        end_s = trial.window.end_s if prediction.early_s is None else prediction.early_s
        self._emit(
            Outcome(
                session=self._session,
                seq=prediction.seq,
                onset=prediction.onset,
                hand=prediction.hand,
                label=prediction.label,
                truth=truth,
                correct=None if prediction.label is None else prediction.label == truth,
                response_s=round(response_s, 6),
                lead_s=round(response_s - end_s, 6),
            )
        )

    def _numbered(self, onset_s: float, truth: str | None, fields: Mapping[str, Any]) -> Prediction:
        self._seq += 1
        return Prediction(
            session=self._session, seq=self._seq, onset=onset_s, truth=truth, **fields
        )
