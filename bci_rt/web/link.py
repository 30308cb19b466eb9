"""What the service and its web process tell each other, over the pipes between them."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, Literal

from bci_rt.core.arrays import RawSamples
from bci_rt.core.auxiliary import AuxTrace
from bci_rt.core.channels import Layout
from bci_rt.core.errors import Notice
from bci_rt.core.markers import Marker, MarkerRoles
from bci_rt.core.messages import Outcome, Prediction, SlidingScore, Status
from bci_rt.core.task import CursorOutcome, Phase, Task, TaskEnded, TrialResult
from bci_rt.web.texts import Texts

HOST = "127.0.0.1"

CommandName = Literal["start", "pause", "end", "retrain", "note"]


@dataclass(frozen=True)
class ModelFacts:
    """What the pages say of a model. ``unchecked`` are the controls that settled nothing.

    While it ``is_being_checked``, its controls are running, and may yet add warnings.
    """

    features: str
    channels: tuple[str, ...]
    accuracy: float | None
    interval: tuple[float, float] | None
    is_above_chance: bool
    verdict: str
    warnings: tuple[Notice, ...]
    unchecked: tuple[Notice, ...]
    is_being_checked: bool = False


@dataclass(frozen=True)
class Setup:
    """The facts of a run that seldom change.

    ``end_marker`` is what the task page sends when the imagining ends. ``task_options`` are those
    of the config. A run ``is_prepared`` if it has those or texts, so that its participant need not
    see the form. ``max_age_s`` is ``--max-age``, if that was given.
    """

    session: str
    roles: MarkerRoles
    classes: tuple[str, ...]
    end_marker: str
    window_s: tuple[float, float]
    band_hz: tuple[float, float] | None
    model: ModelFacts | None
    recording: str | None
    is_simulated: bool
    tasks: tuple[Task, ...]
    targets: tuple[str, ...]
    cautions: dict[str, list[str]]
    task_options: dict[str, Any]
    texts: Texts
    is_prepared: bool
    hold: str | None
    state_rate: float | None
    is_self_paced: bool
    learns: bool
    awaits_cap: bool
    max_age_s: float | None


@dataclass(frozen=True)
class NextTrial:
    """What the task page shows next, after ``n_done`` of the ``count`` trials of its phase."""

    phase: Phase
    n_done: int
    count: int
    label: str
    side: str
    opens_block: bool


@dataclass(frozen=True)
class ShownTrial:
    """A trial that was done, with what only the page saw of it."""

    onset_s: float
    outcome: CursorOutcome | None
    response_s: float | None


@dataclass(frozen=True)
class TaskView:
    """How far the task is. It has ``options`` once one has begun, and ``shown`` once it has ended.

    ``owner`` is the page whose markers count. ``n_starts`` counts the operator's wishes to start.
    ``steered`` are the cursor's classes, in the order of its two ends.
    """

    owner: str | None
    is_paused: bool
    n_starts: int
    options: dict[str, Any] | None = None
    steered: tuple[str, ...] = ()
    is_ended: bool = False
    next: NextTrial | None = None
    n_shown: int = 0
    outcomes: dict[str, int] = field(default_factory=dict)
    shown: tuple[ShownTrial, ...] = ()


@dataclass(frozen=True)
class Overview:
    """A status, and the faults of all channels at that moment. None until there are samples."""

    status: Status
    electrodes: dict[str, str] | None


@dataclass(frozen=True)
class Answer:
    """A prediction's ``latency_s`` runs from its window's last sample to its publishing."""

    message: Prediction | Outcome
    has_model: bool
    latency_s: float | None = None


@dataclass(frozen=True)
class Line:
    """An entry of the operator's log, at a Unix time."""

    time_s: float
    text: str
    is_warning: bool


@dataclass(frozen=True)
class Block:
    """New samples. ``time_s`` is the last one's, and ``factor`` corrects the layout's units.

    The ``faulty`` channels stay out of the average reference.
    """

    layout: Layout
    samples: RawSamples
    time_s: float
    factor: float
    faulty: frozenset[str]


@dataclass(frozen=True)
class Receipt:
    """A page's request has been dealt with. ``onset`` is the time at which its mark counts."""

    page: str
    number: int
    error: str | None = None
    onset: float | None = None


@dataclass(frozen=True)
class Validity:
    """When a request was made, and until when it may be carried out, on the service's clock."""

    made_s: float
    until_s: float


@dataclass(frozen=True)
class ClientMark:
    """A mark of ``/client.js``. Without a text, it starts a trial whose class is not known."""

    text: str | None
    time_s: float
    validity: Validity


@dataclass(frozen=True)
class SerialOn:
    """The operator lets the trigger box send."""

    validity: Validity


@dataclass(frozen=True)
class SerialOff:
    """The operator stops the trigger box, which is never too late."""


@dataclass(frozen=True)
class Command:
    """What the operator wants. Only a note has a ``text``."""

    name: CommandName
    text: str
    validity: Validity


@dataclass(frozen=True)
class Begin:
    """A task page wants to show the task with these options."""

    options: dict[str, Any]


@dataclass(frozen=True)
class Cue:
    """A task page has shown a trial's stimulus."""

    time_s: float
    phase: Phase
    label: str


#: What counts only from the page that owns the task.
FromTask = Marker | Cue | TrialResult | TaskEnded


@dataclass(frozen=True)
class Request:
    """What a page asks of the service. It may repeat that until it has the receipt."""

    page: str
    number: int
    content: Begin | FromTask | ClientMark | Command | SerialOn | SerialOff


@dataclass(frozen=True)
class Left:
    """A page's connection has closed."""

    page: str


#: What the pages can ask for. The samples are worked on first.
News = Setup | TaskView | Overview | SlidingScore | Answer | Marker | Line | Receipt | AuxTrace
ToWeb = News | Block


def write(pipe: IO[bytes], item: object) -> None:
    pipe.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def read(pipe: IO[bytes]) -> Iterator[Any]:
    """Give items until the other end closes. Only the two processes can reach these pipes."""
    try:
        while True:
            yield pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):  # the second, if it ended inside an item
        return
