"""The decoder: one prediction for every trial, and an outcome for every key press."""

from collections.abc import Callable

from bci_rt.core.arrays import Floats, RawSamples
from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notify
from bci_rt.core.markers import Hand, Marker, MarkerRoles
from bci_rt.core.messages import Outcome, Prediction, Reason, new_session
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.cutter import Trial, TrialCutter
from bci_rt.engine.judge import Judge
from bci_rt.engine.microvolts import MicrovoltReader
from bci_rt.engine.triggers import TriggerDetector

Emit = Callable[[Prediction | Outcome], None]


class Engine:
    """Feed it through ``add_samples`` and ``cutter``; it calls ``emit`` once an answer exists."""

    def __init__(self, model: ModelFile, roles: MarkerRoles, emit: Emit, notify: Notify) -> None:
        self.session = new_session()
        self.cutter = TrialCutter(model.window, roles, self)
        self._model = model
        self._end_s = model.window.end_s
        self._emit = emit
        self._notify = notify
        self._predictor = Predictor(model)
        self._judge: Judge
        self._trigger: tuple[int, TriggerDetector] | None = None
        self._seq = 0

    def attach(self, layout: Layout, trigger: str | None = None) -> None:
        """Start on a source, or refuse it. ``trigger`` names a channel to take markers from."""
        model = self._model
        reader = MicrovoltReader(layout, model.window, model.channels, model.level_uv, self._notify)
        self._trigger = None
        if trigger is not None:
            self._trigger = (layout.trigger_column(trigger), TriggerDetector(trigger))
        self.cutter.attach(layout)
        self._judge = Judge(model, self._predictor, reader)

    def add_samples(self, samples: RawSamples, stamps_s: Floats) -> list[Marker]:
        """Take the next samples, and give the markers that their trigger channel held."""
        markers = []
        if self._trigger:
            column, detector = self._trigger
            markers = detector.markers(samples[:, column], stamps_s, self.cutter.clock_offset_s)
            for marker in markers:
                self.cutter.add_marker(marker)
        self.cutter.add_samples(samples, stamps_s)
        return markers

    def begin(self, trial: Trial, head: RawSamples) -> None:
        trial.work = self._judge.begin(head)

    def close(self, trial: Trial, window: RawSamples | Reason) -> None:
        verdict = window if isinstance(window, str) else self._judge.finish(trial.work, window)
        self._seq += 1
        trial.work = prediction_from(
            verdict, self._predictor, self.session, self._seq, trial.marker.time_s, trial.truth
        )
        self._emit(trial.work)

    def press(self, trial: Trial, hand: Hand, time_s: float) -> None:
        prediction: Prediction = trial.work
        response_s = time_s - prediction.onset
        self._emit(
            Outcome(
                session=self.session,
                seq=prediction.seq,
                onset=prediction.onset,
                hand=prediction.hand,
                truth=hand,
                correct=None if prediction.hand is None else prediction.hand == hand,
                response_s=round(response_s, 6),
                lead_s=round(response_s - self._end_s, 6),
            )
        )


def prediction_from(
    verdict: float | Reason,
    predictor: Predictor,
    session: str,
    seq: int,
    onset_s: float,
    truth: Hand | None,
) -> Prediction:
    score, reason = (None, verdict) if isinstance(verdict, str) else (verdict, None)
    return Prediction(
        session=session,
        seq=seq,
        onset=onset_s,
        hand=None if score is None else "left" if score < 0 else "right",
        score=score,
        p_left=None if score is None else predictor.p_left(score),
        truth=truth,
        reason=reason,
    )
