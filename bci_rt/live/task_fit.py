"""Which tasks fit a run, and what the operator should know before one starts."""

from typing import get_args

from bci_rt.core.errors import listing
from bci_rt.core.markers import FLASH, HANDS, MarkerRoles, matches
from bci_rt.core.task import Task
from bci_rt.decoding.evidence import rest_index
from bci_rt.live.plan import Plan
from bci_rt.live.session import Session

# What the page writes beside its cues and key presses.
_NOTES = (
    *(f"{what}-{hand}" for what in ("use", "side", "early", "late") for hand in HANDS),
    *("flash-off", "cross", "task-end", "cursor-hit", "cursor-miss", "cursor-timeout"),
)
_SHORTEST_IMAGERY_S = 1.0
_DRIFT = (
    "In blocks, anything that drifts, such as an electrode or alertness, can tell the classes "
    "apart. A high accuracy then proves nothing, and bci-rt will warn of it. Use blocks only to "
    "repeat the paper, which had them."
)
_GAZE = "A target draws the gaze, and a model that is trained on these trials may learn that."


def fitting_tasks(plan: Plan, session: Session) -> tuple[Task, ...]:
    """Give those that fit the run's markers: they are key presses in one, and cues in others."""
    roles, settings = session.roles, plan.settings
    has_states = bool(settings.state_rate and (session.predictor or settings.calibrate))
    can_steer = bool(targets(roles) or steered(roles, None))
    fits: dict[Task, bool] = {
        "reaction": tuple(roles.classes) == HANDS and session.can_take_presses,
        "imagery": not roles.trial,
        "cursor": not roles.trial and has_states and can_steer,
    }
    return tuple(task for task in fits if fits[task])


def targets(roles: MarkerRoles) -> tuple[str, ...]:
    """Give the classes that can move the cursor against rest."""
    classes = tuple(roles.classes)
    if (rest := rest_index(classes)) is None:
        return ()
    return classes[:rest] + classes[rest + 1 :]


def steered(roles: MarkerRoles, target: str | None) -> tuple[str, ...]:
    """Give the cursor's two classes: the hands, or rest and the ``target``. There may be none."""
    classes, active = tuple(roles.classes), targets(roles)
    if target is None and set(HANDS) <= set(classes):
        return HANDS
    target = target or next(iter(active), None)
    rest = rest_index(classes)
    return (classes[rest], target) if target in active and rest is not None else ()


def target_fault(roles: MarkerRoles, target: str | None) -> str | None:
    if target is None or target in targets(roles):
        return None
    if not targets(roles):
        return f"The task's target {target} needs a class called rest. Add --class rest."
    return f"The task's target is {target}. Choose one of this run's: {listing(targets(roles))}."


def end_marker(roles: MarkerRoles) -> str:
    return "pause" if roles.role("rest") else "rest"


def marker_clash(roles: MarkerRoles) -> str | None:
    own = *_NOTES, end_marker(roles)
    notes = (*own, *(f"practice-{text}" for text in (*own, *roles.texts, FLASH)))
    for text in roles.texts:
        if note := next((note for note in notes if matches(text, note)), None):
            return (
                f"This run's marker {text} also matches this page's marker {note}. Start a "
                "new run with other markers, such as --left left --right right."
            )
    return None


def cautions(plan: Plan, session: Session) -> dict[str, list[str]]:
    """Give them by the task or the order to which they apply."""
    found = {"blocks": [_DRIFT], "cursor": [] if plan.is_simulated else [_GAZE]}
    for task in get_args(Task):
        if caution := window_caution(task, plan, session):
            found.setdefault(task, []).append(caution)
    return found


def window_caution(task: Task, plan: Plan, session: Session) -> str | None:
    """Say if the run's window does not suit the task."""
    model = session.predictor.model if session.predictor else None
    start_s, end_s = (model or session.started).window_s
    if plan.is_simulated or (end_s >= _SHORTEST_IMAGERY_S) != (task == "reaction"):
        return None
    fault, remedy = "too early for imagery", "Start it again with --window 0.5 3.5 --band 8 32."
    if task == "reaction":
        fault, remedy = "long after the key press", "Choose imagery, or start it without --window."
    if model:
        remedy = "Use a model that was trained on this task."
    elif not plan.settings.calibrate:
        remedy = "When you train on its recording, give --window 0.5 3.5 --band 8 32."
    return (
        f"This run's window is {start_s:.3g} to {end_s:.3g} s after the stimulus, {fault}. {remedy}"
    )
