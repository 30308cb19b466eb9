"""What a session had come to when its process ended, read back from its recording."""

import math
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from bci_rt.core.errors import InputError
from bci_rt.core.files import claim
from bci_rt.core.journal import Connected, Resumed, Started
from bci_rt.core.messages import Outcome, Prediction
from bci_rt.core.settings import Settings
from bci_rt.core.timeline import moved
from bci_rt.decoding.model import ModelFile, parse_model
from bci_rt.decoding.predictor import Predictor
from bci_rt.engine.engine import Engine
from bci_rt.engine.following import follow, withheld_by_run
from bci_rt.engine.withholding import Withholding
from bci_rt.io.recordings.run_ending import ending_of
from bci_rt.io.recordings.run_log import Launched
from bci_rt.io.recordings.run_reader import RunFile, is_run_recording
from bci_rt.io.recordings.run_scan import RunScan
from bci_rt.io.recordings.run_writer import Ending
from bci_rt.io.recordings.xdf_chunks import Damage

_CLOCK_SLACK_S = 60.0  # by which the calendar may have been corrected
_LEAST_PAUSE_S = 10.0


class NothingToResumeError(InputError):
    """The file does not say how its run was started."""


@dataclass(frozen=True)
class Recorded:
    """A first look at a recording, which runs none of its code. It has ``n_whole`` sound bytes."""

    path: Path
    file: RunFile
    n_whole: int
    scan: RunScan
    launched: Launched
    started: Started


@dataclass(frozen=True)
class Past:
    """``engine`` has followed the whole journal. The times here are the recording's.

    ``missing`` are the answers that the file lacks. ``scan`` has counted them already.
    """

    scan: RunScan
    launched: Launched
    started: Started
    source: Connected | None
    ending: Ending
    models: tuple[ModelFile, ...]
    engine: Engine
    missing: tuple[Prediction | Outcome, ...]

    def resumed(self, now_s: float) -> Resumed:
        """Keep the recording's time going forward, and true to the calendar, after a reboot."""
        shift_s, last_s = self.scan.shift_s, self.ending.last_s
        by_calendar_s = time.time() - self.launched.unix_s
        if now_s + shift_s < max(last_s, by_calendar_s - _CLOCK_SLACK_S):
            shift_s = math.ceil(max(last_s + _LEAST_PAUSE_S, by_calendar_s) - now_s)
        return Resumed(_last_seq(self.scan), shift_s)


def look_at(path: Path) -> Recorded:
    try:
        with path.open("rb") as opened:
            check_idle(path, opened.fileno())
        is_ours = is_run_recording(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    file, scan, damage = RunFile(path, Settings()), RunScan(), Damage()
    for item in file.items(damage) if is_ours else ():
        scan.add(item)
    if scan.launched is None or scan.started is None:
        raise NothingToResumeError(
            f"{path} cannot be resumed, as it does not hold the options of a run. It is from "
            "another program or an older bci-rt, or its run ended at once. Start a new run."
        )
    n_whole = file.size - damage.n_bytes_cut - file.n_torn
    return Recorded(path, file, n_whole, scan, scan.launched, scan.started)


def check_idle(path: Path, descriptor: int, size: int | None = None) -> None:
    """Lock the file, unless a run has it. ``size`` is what it had when it was read."""
    if not claim(descriptor) or size not in {None, os.fstat(descriptor).st_size}:
        raise InputError(
            f"{path} is still being written by another run. Stop that run first, or let it go on."
        )


def read_past(recorded: Recorded, *, trust: bool) -> Past:
    """Decode the session again, which restores the adaptation to its last digit."""
    path, file, scan, started = recorded.path, recorded.file, recorded.scan, recorded.started
    models = tuple(parse_model(own, f"in {path.name}", trust=trust) for own in scan.models)
    answers: list[Prediction | Outcome] = []
    shift_s = 0
    engine = Engine(
        started.roles,
        lambda answer: answers.append(moved(answer, shift_s)),
        lambda notice: None,
        started.window_s,
        replace(started, state_rate=None),
        withholding=Withholding(withheld_by_run(scan.withheld, (), of_states=False)),
        session=recorded.launched.session,
    )
    source = scan.connected or file.eeg
    with threadpool_limits(1):  # as live, where the order of sums must be the same
        for entry in follow(engine, file.entries(), list(map(Predictor, models)), source):
            if isinstance(entry, Resumed):
                shift_s = entry.shift_s
    engine.cut_short()
    last_seq, pressed = _last_seq(scan), {outcome.seq for outcome in scan.outcomes}
    missing = tuple(
        answer
        for answer in answers
        if (answer.seq not in pressed if isinstance(answer, Outcome) else answer.seq > last_seq)
    )
    for answer in missing:
        scan.add(answer)
    ending = ending_of(path, file.size, recorded.n_whole, scan)
    return Past(scan, recorded.launched, started, source, ending, models, engine, missing)


def _last_seq(scan: RunScan) -> int:
    return scan.predictions[-1].seq if scan.predictions else 0
