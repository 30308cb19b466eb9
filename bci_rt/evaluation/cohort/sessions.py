"""A person's sessions: how each did live, and how a model of other recordings does on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from threadpoolctl import threadpool_limits

from bci_rt.core.recording import Recording
from bci_rt.core.settings import Settings
from bci_rt.evaluation.as_run import live_result, settings_of_run
from bci_rt.evaluation.comparison import compare, with_baseline
from bci_rt.evaluation.study import quietly
from bci_rt.evaluation.transfer import transfer_study

Sessions = Mapping[str, Sequence[Recording]]


def in_order(sessions: Sessions) -> Sessions:
    """Go by the files' dates if all have one, since `post` would sort before `pre`."""
    dates = {name: own[0].date for name, own in sessions.items()}
    starts_s = {name: date.timestamp() for name, date in dates.items() if date}
    if len(starts_s) < len(sessions):
        return sessions
    return {name: sessions[name] for name in sorted(sessions, key=starts_s.__getitem__)}


def learning_curve(sessions: Sessions) -> Iterator[dict[str, Any]]:
    """Give a row for each session. Its ``live`` is None unless a run's model has answered."""
    for number, (name, recordings) in enumerate(sessions.items(), 1):
        result = live_result(recordings)
        found = result and result.tally.accuracy(result.classes)
        yield {
            "session": name,
            "number": number,
            "files": [recording.layout.name for recording in recordings],
            "live": asdict(found) if found else None,
        }


def transfer(
    trained_on: Sequence[Recording], tested: Sequence[Recording], settings: Settings
) -> dict[str, Any]:
    """Give the accuracy that ``evaluate --test`` would, without its controls."""
    with threadpool_limits(1):
        settings, _ = settings_of_run(trained_on, with_baseline(settings))
        study = transfer_study(trained_on, tested, settings)
        held_out = study.cross_validate()
        compared = compare(study, held_out, quietly)
    found = held_out.validation
    return found.model_dump(exclude={"folds"}) | {
        "above_chance": found.above_chance,
        "compare": list(map(asdict, compared)),
    }
