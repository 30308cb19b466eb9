"""What a run is to do, checked before anything is opened."""

import os
import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from bci_rt.core.channels import Layout
from bci_rt.core.errors import InputError, Notice, listing
from bci_rt.core.files import check_writable
from bci_rt.core.journal import Started
from bci_rt.core.limits import MAX_SFREQ_HZ
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.montage import Montage
from bci_rt.core.settings import DECODING_OPTIONS, TRAINING_OPTIONS, Settings, flag_of
from bci_rt.core.window import DEFAULT_WINDOW_S, Window
from bci_rt.decoding import skops_text
from bci_rt.decoding.evidence import rest_index
from bci_rt.decoding.learning import linear_parts, no_features_error
from bci_rt.decoding.model import STARTER, ModelFile
from bci_rt.decoding.recipes import find_recipe
from bci_rt.decoding.starter import is_starter, open_model
from bci_rt.engine.continuous import detection_of, no_rest_error
from bci_rt.engine.feed import check_inside_epochs, check_markers
from bci_rt.engine.model_settings import like_model, run_options
from bci_rt.io.lsl.outlets import page_markers_name
from bci_rt.io.recordings import open_prior
from bci_rt.live.past import Past
from bci_rt.live.stored_options import StoredOptions
from bci_rt.web.texts import Texts, load_texts

#: The options that decoding has no use for, each with its default.
_FOR_PAGES_AND_FILES = {"aux": (), "emg": (), "eog": (), "montage": None}


@dataclass(frozen=True)
class Plan:
    """Without a model, or a ``new_model_path`` for a calibration, it only records or monitors.

    ``hold`` is a reason for which the task page may not start a task. ``earlier`` are the
    layouts of ``--prior``. ``insists`` is whether the model must do without ``--exclude``.
    ``learnt_path`` is for the model of ``--learn``, which gets a number if that name is taken.
    A run with ``stored`` options can be resumed, and one with a ``past`` is. ``news`` is for the
    operator, at the start.
    """

    settings: Settings
    model: ModelFile | None = None
    record_path: Path | None = None
    new_model_path: Path | None = None
    is_simulated: bool = False
    learnt_path: Path | None = None
    hold: str | None = None
    insists: bool = False
    earlier: tuple[Layout, ...] = ()
    montage: Montage | None = None
    texts: Texts = field(default_factory=load_texts)
    key_path: Path | None = None
    allow_open_port: bool = False
    stored: StoredOptions | None = None
    past: Past | None = None
    news: tuple[str | Notice, ...] = ()

    @property
    def started(self) -> Started:
        if self.past:
            return self.past.started
        window_s = self.model.window_s if self.model else self.settings.window or DEFAULT_WINDOW_S
        options = run_options(self.settings, self.model, insists=self.insists)
        return Started.with_options(self.roles, window_s, options)

    @property
    def roles(self) -> MarkerRoles:
        return self.settings.roles(
            self.model.markers if self.model else None, keeps_all=bool(self.model)
        )


def make_plan(
    settings: Settings,
    given: Collection[str],
    model: ModelFile | Path | None,
    record_path: Path | None,
    new_model_path: Path | None,
    *,
    trust: bool,
    past: Past | None = None,
) -> Plan:
    """``given`` names the options that are not from a config, which may serve `train` too."""
    is_calibrating, will_train = settings.calibrate is not None, trains(settings)
    if (
        is_calibrating
        and isinstance(model, Path)
        and not (new_model_path or model.exists() or is_starter(model))
    ):
        model, new_model_path = None, model
    model = _open_model(model, settings, trust=trust) if model else None
    _check_used(settings, given, model)
    if not (model or is_calibrating) and (
        will_train or settings.learn or (not record_path and settings.monitor is None)
    ):
        raise InputError(
            "There is no model to decode with. Give --model starter, --model with a file from "
            "`bci-rt train`, or --calibrate N to train on the run's first N trials. --record and "
            "--monitor also work without one."
        )
    _check_mode(settings, given, model)
    if not (record_path or will_train or settings.monitor is not None):
        if unused := [name for name in _FOR_PAGES_AND_FILES if name in given]:
            raise InputError(
                f"{flag_of(unused[0])} does nothing without --record, --monitor or --calibrate. "
                "Add one of those, or leave it out."
            )
        settings = settings.model_copy(update=_FOR_PAGES_AND_FILES)
    insists = "exclude" in given and not is_calibrating
    plan = Plan(settings, model, record_path, insists=insists, montage=_montage(settings))
    plan = replace(plan, texts=load_texts(settings.texts), past=past)
    if not (will_train or settings.learn):
        if new_model_path:
            raise InputError(
                "-o is for the model of a calibration or of --learn. Add one of those, or drop it."
            )
        return plan
    new_model_path = new_model_path or usual_model_path(record_path)
    if not (record_path and os.path.lexists(record_path)):  # or that is the error to give
        check_model_path(new_model_path)
    plan = replace(plan, learnt_path=new_model_path if settings.learn else None)
    return _for_training(plan, new_model_path) if will_train else plan


def _for_training(plan: Plan, new_model_path: Path) -> Plan:
    settings = like_model(plan.settings, plan.model)
    _check_recipe(settings.recipe, learns=settings.learn)
    Window.from_seconds(*(settings.window or DEFAULT_WINDOW_S), MAX_SFREQ_HZ)
    plan = replace(plan, settings=settings, new_model_path=new_model_path)
    return replace(plan, earlier=check_prior(settings, plan.roles))


def _check_used(settings: Settings, given: Collection[str], model: ModelFile | None) -> None:
    used = (*DECODING_OPTIONS, *(["window"] if model and model.fits_any_cap else []))
    unused = [name for name in TRAINING_OPTIONS if name in given and name not in used]
    if unused and not trains(settings):
        raise InputError(
            f"{flag_of(unused[0])} is for training, and a model remembers its own. Leave it out, "
            "or add --calibrate N."
        )


def _open_model(source: ModelFile | Path, settings: Settings, *, trust: bool) -> ModelFile:
    subject = settings.subject
    if isinstance(source, ModelFile) and source.fits_any_cap:
        source = open_model(Path(STARTER), settings.window or source.window_s)
    model = open_model(source, settings.window, trust=trust) if isinstance(source, Path) else source
    if settings.learn:
        linear_parts(model)
    if subject and model.subject and subject.casefold() != model.subject.casefold():
        raise InputError(
            f"{source if isinstance(source, Path) else 'That'} is the model of subject "
            f"{model.subject}, and this is subject {subject}. Give that person's own model, or "
            "correct --subject."
        )
    return model


def trains(settings: Settings) -> bool:
    return settings.calibrate is not None or settings.retrain is not None


def _montage(settings: Settings) -> Montage | None:
    if settings.montage is None:
        return None
    from bci_rt.io.recordings.montage import load_montage  # which imports MNE

    return load_montage(settings.montage)


def _check_mode(settings: Settings, given: Collection[str], model: ModelFile | None) -> None:
    """Refuse before the participant has done any trial."""
    run_options(settings, model, insists=False)
    if "texts" in given and settings.monitor is None:
        raise InputError("--texts is for the task page. Add --monitor PORT, or leave it out.")
    if settings.lsl_out and (own := page_markers_name(settings.lsl_out)) in (
        settings.markers or ()
    ):
        raise InputError(
            f"--markers names {own!r}, on which this run sends its pages' markers. It has those "
            "already. Leave that name out, or give --lsl-out another."
        )
    if settings.self_paced and settings.retrain:
        raise InputError(
            "--self-paced has no cued trials, so --retrain would never train. Leave one out."
        )
    if settings.self_paced and model:
        detection_of(model)
        if settings.calibrate:
            raise InputError(
                "With a model, --self-paced has no cued trials to train on. Leave out "
                "--calibrate, or calibrate without the model."
            )
    elif settings.self_paced and not settings.calibrate:
        raise InputError("--self-paced needs a model. Give --model, or --calibrate N.")
    elif (settings.self_paced or settings.false_activations) and not model:
        classes = tuple(settings.roles().classes)
        if rest_index(classes) is None:
            raise no_rest_error(classes)


def usual_model_path(record_path: Path | None) -> Path:
    if record_path:
        return record_path.with_name(f"{record_path.stem}-model.json")
    return Path(time.strftime("model-%Y%m%d-%H%M%S.json"))


def check_prior(settings: Settings, roles: MarkerRoles) -> tuple[Layout, ...]:
    """Meet the faults of the earlier recordings before the participant has done any trial."""
    if not all(isinstance(one, str) for one in settings.prior):
        raise InputError("A calibration trains in another process. Give --prior as paths.")
    earlier = [
        one.with_markers_for(roles.texts) for one in open_prior(Settings(prior=settings.prior))
    ]
    for recording in earlier:
        check_markers([recording], roles, lambda notice: None)
        seen = {roles.role(marker.text) for marker in recording.markers}
        if lacking := [name for name in roles.classes if name not in seen]:
            raise InputError(
                f"{recording.layout.name} has no trial of {listing(lacking)}, and each recording "
                "of --prior needs every class. Leave it out, or correct the markers."
            )
        check_inside_epochs(recording, *(settings.window or DEFAULT_WINDOW_S))
    return tuple(one.layout for one in earlier)


def _check_recipe(chosen: object, *, learns: bool) -> None:
    if find_recipe(chosen).runs_code and learns:
        raise no_features_error()
    if not isinstance(chosen, str) and (notice := skops_text.only_here(skops_text.dumps(chosen))):
        raise InputError(f"A calibration trains in another process. {notice.message}")


def check_model_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() != ".json":
        raise InputError(f"Models are written as JSON. Give -o {path.stem}.json.")
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a run never overwrites a model. Give -o a new name.")
