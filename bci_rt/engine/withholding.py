"""Answers that are lost for a cause outside the signal: a decoder failed, or they came too late."""

from collections.abc import Iterable

from bci_rt.core.arrays import RawSamples
from bci_rt.core.journal import Withheld
from bci_rt.core.messages import DECODER_FAILURES, Reason
from bci_rt.decoding.verdict import Fields, Verdict
from bci_rt.engine.scorer import BegunWindow, WindowScorer


class Withholding:
    """Neither cause need come twice, so a replay withholds what its run has ``recorded``.

    A live run extends this class, with its clock and its recording.
    """

    def __init__(self, recorded: Iterable[Withheld] = ()) -> None:
        self._recorded = {(entry.what, entry.time_s): entry.reason for entry in recorded}

    def reason(self, what: str, time_s: float) -> Reason | None:
        return self._recorded.get((what, time_s))

    def record(self, entry: Withheld) -> None:
        """Keep nothing."""

    def release(self, fields: Fields, onset_s: float, end_s: float, is_self_paced: bool) -> Fields:
        """Give the keys with which a prediction goes out, whose samples end at ``end_s``."""
        reason = self.reason("prediction", onset_s)
        return without_class(fields, reason) if reason else fields

    def finish(
        self, what: str, time_s: float, scorer: WindowScorer, head: BegunWindow, window: RawSamples
    ) -> Verdict:
        verdict = self.reason(what, time_s) or scorer.finish(head, window)
        if isinstance(verdict, str) and verdict in DECODER_FAILURES:
            self.record(Withheld(what, time_s, verdict))
        return verdict

    def score(self, what: str, time_s: float, scorer: WindowScorer, window: RawSamples) -> Verdict:
        head = scorer.begin(window[: scorer.model.window.n_head])
        return self.finish(what, time_s, scorer, head, window)


def without_class(fields: Fields, reason: Reason) -> Fields:
    """Keep ``early_s``, which says when the answer was due."""
    return {"reason": reason} | {key: fields[key] for key in fields.keys() & {"early_s"}}
