"""Taking the markers of the task page and of ``/client.js``, each once."""

from bci_rt.core.markers import (
    FLASH,
    HANDS,
    REQUESTS,
    TASK_PAGE,
    Marker,
    matches,
)
from bci_rt.live.events import EventBus
from bci_rt.live.plan import Plan
from bci_rt.live.session import Session
from bci_rt.live.source import Source
from bci_rt.web.link import ClientMark, Receipt, Task

# What the page writes beside its cues and key presses.
_NOTES = (
    *(f"{what}-{hand}" for what in ("use", "side", "early", "late") for hand in HANDS),
    *("flash-off", "cross", "task-end", "cursor-hit", "cursor-miss", "cursor-timeout"),
)
_STOPPED = "The service has stopped."
_MOST_RECEIPTS = 10_000
_SELF_PACED = "This run is self-paced now: it decides without cues, so there is no task to do."


class TaskMarkerInput:
    """The task page that began last is the ``owner``, so that a crashed one locks nobody out.

    A client's marks count beside the owner's, as `mark` requests do.
    """

    def __init__(self, session: Session, bus: EventBus, source: Source, plan: Plan) -> None:
        self.owner: str | None = None
        self._session = session
        self._bus = bus
        self._source = source
        self._plan = plan
        self._number = 0
        self._client_receipts: dict[tuple[str, int], Receipt] = {}

    @property
    def hold(self) -> str | None:
        """Why no task may be done now."""
        return _SELF_PACED if self._session.is_self_paced else self._plan.hold

    @property
    def tasks(self) -> tuple[Task, ...]:
        """Those that fit the run's markers: they are key presses in one, and cues in the others."""
        session, roles, settings = self._session, self._session.roles, self._plan.settings
        has_states = bool(settings.state_rate and (session.predictor or settings.calibrate))
        fits: dict[Task, bool] = {
            "reaction": tuple(roles.classes) == HANDS and session.can_take_presses,
            "imagery": not roles.trial,
            "cursor": not roles.trial and has_states and roles.classes.keys() >= set(HANDS),
        }
        return tuple(task for task in fits if fits[task])

    @property
    def end_marker(self) -> str:
        return "pause" if self._session.roles.role("rest") else "rest"

    def take_from_task(self, page: str, number: int, content: Task | Marker) -> Receipt:
        error = None
        if page == self.owner and number <= self._number:
            return Receipt(page, number)  # sent again after a lost connection
        if not isinstance(content, Marker):
            error = self._begin(page, content)
        elif page != self.owner:
            error = "Another page has taken over."
        elif self._session.add_marker(content) is None:
            error = _STOPPED
        if error is None:
            self._number = number
        return Receipt(page, number, error)

    def take_from_client(
        self, page: str, number: int, mark: ClientMark, refusal: str | None
    ) -> Receipt:
        """Give a mark that is sent again its first receipt, whatever ``refusal`` says by now."""
        receipts = self._client_receipts
        if (page, number) not in receipts:
            if len(receipts) == _MOST_RECEIPTS:
                del receipts[next(iter(receipts))]
            error, onset_s = (refusal, None) if refusal else self._mark(mark)
            receipts[page, number] = Receipt(page, number, error, onset_s)
        return receipts[page, number]

    def _mark(self, mark: ClientMark) -> tuple[str | None, float | None]:
        """Give the reason for refusing it, or else its onset."""
        session = self._session
        if not (text := session.roles.text_of_mark(mark.text)):
            return "The marker is empty. Give a text or a number, or leave it out.", None
        if (onset_s := session.add_marker(Marker(mark.time_s, text, stream=TASK_PAGE))) is None:
            return _STOPPED, None
        if session.starts_trial(text):
            self._source.note_other(REQUESTS)
        return None, onset_s

    def _begin(self, page: str, task: Task) -> str | None:
        if self.hold:
            return self.hold
        texts = self._session.roles.texts
        own = *_NOTES, self.end_marker
        notes = (*own, *(f"practice-{text}" for text in (*own, *texts, FLASH)))
        for text in texts:
            if note := next((one for one in notes if matches(text, one)), None):
                return (
                    f"This run's marker {text} also matches this page's marker {note}. Start a "
                    "new run with other markers, such as --left left --right right."
                )
        if task not in self.tasks or (task == "reaction" and not self._session.take_presses()):
            return f"This run's markers do not fit the {task} task. Start a new run for it."
        self.owner = page
        self._source.note_other(TASK_PAGE)
        self._bus.tell(f"The {task} task has begun ({self._session.roles.describe()}).")
        return None
