"""Carrying out what the pages and ``/client.js`` ask, each request once."""

from collections.abc import Callable

from bci_rt.core.markers import REQUESTS, TASK_PAGE, Marker
from bci_rt.core.recording import Note
from bci_rt.core.task import TaskEnded, TrialResult
from bci_rt.live.events import EventBus
from bci_rt.live.plan import Plan
from bci_rt.live.requests import RefusedError
from bci_rt.live.session import Session
from bci_rt.live.task_control import STOPPED, TaskControl
from bci_rt.web.link import (
    Begin,
    ClientMark,
    Command,
    Cue,
    FromTask,
    Left,
    Receipt,
    Request,
    SerialOff,
    SerialOn,
    Validity,
)

_MOST_RECEIPTS = 10_000

#: A refusal, and the time at which a mark counts.
_Result = tuple[str | None, float | None]


class PageRequests:
    """A client's marks count beside those of the task's owner, as `mark` requests do."""

    def __init__(
        self,
        plan: Plan,
        session: Session,
        bus: EventBus,
        task: TaskControl,
        retrain: Callable[[], None],
    ) -> None:
        #: Switches the trigger box on or off, if the run has one.
        self.switch_serial: Callable[[bool], None] | None = None
        self._started_s = session.clock()
        self._is_recording = plan.record_path is not None
        self._session = session
        self._bus = bus
        self._task = task
        self._retrain = retrain
        self._receipts: dict[tuple[str, int], Receipt] = {}

    def handle(self, request: Request | Left) -> Receipt | None:
        """Give a request that is sent again, after a lost connection, its first receipt."""
        if isinstance(request, Left):
            if request.page == self._task.owner:
                self._task.cut_short()
            return None
        key = request.page, request.number
        if key not in self._receipts:
            if len(self._receipts) == _MOST_RECEIPTS:
                del self._receipts[next(iter(self._receipts))]
            self._receipts[key] = Receipt(*key, *self._carry_out(request))
        return self._receipts[key]

    def _carry_out(self, request: Request) -> _Result:
        match content := request.content:
            case SerialOff():
                return self._switch(is_on=False), None
            case SerialOn():
                return self._lapse(content.validity) or self._switch(is_on=True), None
            case Command():
                return self._lapse(content.validity) or self._obey(content), None
            case ClientMark():
                refusal = self._lapse(content.validity)
                return (refusal, None) if refusal else self._mark(content)
            case Begin():
                return self._task.begin(request.page, content.options), None
            case _ if request.page != self._task.owner:
                return "Another page has taken over.", None
            case _:
                return self._from_task(content)

    def _from_task(self, content: FromTask) -> _Result:
        match content:
            case Cue():
                return self._task.cue(content)
            case Marker() if self._session.add_marker(content) is None:
                return STOPPED, None
            case TrialResult(is_done=True):
                self._task.finish_trial(content)
            case TrialResult():
                self._task.cut_short()
            case TaskEnded():
                self._task.end()
        return None, None

    def _obey(self, command: Command) -> str | None:
        match command.name:
            case "start":
                return self._task.start()
            case "pause":
                self._task.pause()
            case "end":
                return self._task.end()
            case "note":
                return self._note(command.text.strip())
            case "retrain":
                try:
                    self._retrain()
                except RefusedError as error:
                    return str(error)
        return None

    def _note(self, text: str) -> str | None:
        if not self._is_recording:
            return "This run has no recording to keep a note in. That needs --record."
        if self._session.is_closed or not text:
            return STOPPED if text else "The note is empty."
        self._session.record(Note(self._session.clock(), text))
        self._bus.tell(f"Note: {text}")
        return None

    def _mark(self, mark: ClientMark) -> _Result:
        session = self._session
        if not (text := session.roles.text_of_mark(mark.text)):
            return "The marker is empty. Give a text or a number, or leave it out.", None
        if (onset_s := session.add_marker(Marker(mark.time_s, text, stream=TASK_PAGE))) is None:
            return STOPPED, None
        if session.starts_trial(text):
            self._task.source.note_other(REQUESTS)
        return None, onset_s

    def _lapse(self, validity: Validity) -> str | None:
        """Say why a request may not be carried out now. It may have waited in a page or a pipe."""
        if validity.made_s < self._started_s:
            return "It dates from before this service started."
        if self._session.clock() > validity.until_s:
            return "It reached the service too late."
        return None

    def _switch(self, *, is_on: bool) -> str | None:
        if self.switch_serial is None:
            return "This run has no trigger box."
        self.switch_serial(is_on)
        return None
