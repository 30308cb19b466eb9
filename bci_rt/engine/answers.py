"""Numbering and counting a session's predictions, across models and streams."""

from collections.abc import Callable

from bci_rt.core.live_accuracy import Tally
from bci_rt.core.messages import Outcome, Prediction, decided_after_s
from bci_rt.decoding.verdict import Fields
from bci_rt.engine.cutter import Trial
from bci_rt.engine.withholding import Withholding

Emit = Callable[[Prediction | Outcome], None]


class Answers:
    """Gives no trial a second answer."""

    def __init__(self, session: str, emit: Emit, withholding: Withholding) -> None:
        self.tally = Tally()
        #: For each prediction by its number, the seconds from its onset to its decision.
        self.decided_after_s: dict[int, float] = {}
        self.without_signal: set[int] = set()
        self._session = session
        self._emit = emit
        self._withholding = withholding
        self._seq = 0

    def go_on_from(self, earlier: "Answers", tally: Tally) -> None:
        self.tally = tally
        self.decided_after_s, self.without_signal = earlier.decided_after_s, earlier.without_signal

    def number_after(self, seq: int) -> None:
        self._seq = seq

    def predict(self, trial: Trial, fields: Fields, *, has_signal: bool = True) -> None:
        if trial.answer is None:
            window_end_s = trial.window.end_s
            trial.answer = self._numbered(trial.marker.time_s, trial.truth, window_end_s, fields)
            if not has_signal:
                self.without_signal.add(self._seq)
            self._give(trial.answer)

    def decide(self, time_s: float, fields: Fields) -> None:
        self._give(self._numbered(time_s, None, None, fields))

    def reveal(self, trial: Trial, truth: str, time_s: float) -> None:
        prediction = trial.answer
        assert prediction
        response_s = time_s - prediction.onset
        self._give(
            Outcome(
                session=self._session,
                seq=prediction.seq,
                onset=prediction.onset,
                hand=prediction.hand,
                label=prediction.label,
                truth=truth,
                correct=None if prediction.label is None else prediction.label == truth,
                response_s=round(response_s, 6),
                lead_s=round(response_s - self.decided_after_s[prediction.seq], 6),
            )
        )

    def _numbered(
        self, onset_s: float, truth: str | None, window_end_s: float | None, fields: Fields
    ) -> Prediction:
        self._seq += 1
        after_s = decided_after_s(fields.get("early_s"), window_end_s)
        self.decided_after_s[self._seq] = after_s
        fields = self._withholding.release(fields, onset_s, onset_s + after_s, window_end_s is None)
        return Prediction(
            session=self._session, seq=self._seq, onset=onset_s, truth=truth, **fields
        )

    def _give(self, message: Prediction | Outcome) -> None:
        self._emit(message)
        self.tally.add(message)
