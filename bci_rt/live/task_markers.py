"""Taking the task page's markers: each once, and from one page at a time."""

from bci_rt.core.markers import FLASH, HANDS, TASK_PAGE, Marker, matches
from bci_rt.live.events import EventBus
from bci_rt.live.marker_sources import MarkerSources
from bci_rt.live.session import Session
from bci_rt.web.link import Receipt, Request, Task

# What the page writes beside its cues and key presses.
_NOTES = (
    *(f"{what}-{hand}" for what in ("use", "side", "early", "late") for hand in HANDS),
    *("flash-off", "cross", "task-end"),
)


class TaskMarkerInput:
    """The page that began last is the ``owner``, so that a crashed one locks nobody out."""

    def __init__(
        self, session: Session, bus: EventBus, markers: MarkerSources, hold: str | None
    ) -> None:
        self.owner: str | None = None
        self._session = session
        self._bus = bus
        self._markers = markers
        self._hold = hold
        self._number = 0

    @property
    def tasks(self) -> tuple[Task, ...]:
        """Those that fit the run's markers: they are key presses in one, and cues in the other."""
        roles = self._session.roles
        if tuple(roles.classes) != HANDS:  # there are keys only for those
            return () if roles.trial else ("imagery",)
        if roles.trial:
            return ("reaction",)
        return ("reaction", "imagery") if self._session.can_take_presses else ("imagery",)

    @property
    def end_marker(self) -> str:
        return "pause" if self._session.roles.role("rest") else "rest"

    def handle(self, request: Request) -> Receipt:
        error, content = None, request.content
        if request.page == self.owner and request.number <= self._number:
            return Receipt(request.page, self._number)  # sent again after a lost connection
        if not isinstance(content, Marker):
            error = self._begin(request.page, content)
        elif request.page != self.owner:
            error = "Another page has taken over."
        elif self._session.add_marker(content) is None:
            error = "The service has stopped."
        if error is None:
            self._number = request.number
        return Receipt(request.page, request.number, error)

    def _begin(self, page: str, task: Task) -> str | None:
        if self._hold:
            return self._hold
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
        self._markers.note_other(TASK_PAGE)
        self._bus.tell(f"The {task} task has begun ({self._session.roles.describe()}).")
        return None
