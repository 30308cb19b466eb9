"""Driving an engine from a run's journal, for a replay or to resume that run."""

from collections.abc import Iterable, Iterator, Sequence

from bci_rt.core.journal import Connected, Entry, ModelUsed, Samples, Withheld
from bci_rt.core.messages import DECODER_FAILURES, Prediction
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.engine import Engine


def follow(
    engine: Engine, entries: Iterable[Entry], models: Sequence[Predictor], source: Connected | None
) -> Iterator[Entry]:
    """Give each entry once the engine has had it. Without ``models``, the engine keeps its own.

    ``source`` stands in where damage has taken the entry that tells of a connection.
    """
    coming = iter(models)
    for entry in entries:
        if isinstance(entry, ModelUsed) and models:
            engine.use(next(coming))
        elif isinstance(entry, Samples) and engine.layout is None and source:
            engine.apply(source)
        engine.apply(entry)
        yield entry


def withheld_by_run(
    withheld: Iterable[Withheld], predictions: Iterable[Prediction], *, of_states: bool
) -> Iterator[Withheld]:
    yield from (entry for entry in withheld if of_states or not entry.what.startswith("state"))
    for prediction in predictions:  # which is all that version 2 has
        if prediction.reason and prediction.reason in DECODER_FAILURES:
            yield Withheld("trial", prediction.onset, prediction.reason)
