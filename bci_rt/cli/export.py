"""The ``export`` command."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from bci_rt.cli import options, output
from bci_rt.core.errors import IncompleteError, InputError, Notice, listing
from bci_rt.core.files import check_writable
from bci_rt.core.markers import MarkerRoles
from bci_rt.core.messages import Outcome, Prediction
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.settings import DECODING_OPTIONS, Description, Settings
from bci_rt.core.study_folder import CONFIG_NAME, is_study, sessions_of, subjects_of
from bci_rt.engine.timing import check_timing
from bci_rt.io.recordings import open_recording
from bci_rt.io.recordings.formats import is_named_like_a_recording
from bci_rt.io.recordings.run_trials import trial_rows

#: The rows, and by each one's number the seconds from its onset to its decision.
_Trials = tuple[list[dict[str, Any]], Mapping[int, float]]


def _entity(text: str) -> Any:
    return Option(metavar="LABEL", help=f"For BIDS: {text}")


@options.takes(
    Settings.flags("markers", *DECODING_OPTIONS, "streams", "devices", "files"),
    Description.flags("some"),
)
def export(
    context: Context,
    path: Annotated[
        Path, Argument(metavar="REC", help="A recording, or for BIDS the folder of a whole study.")
    ],
    out: Annotated[
        Path,
        Argument(metavar="OUT", help="A new .fif or .csv file, or a BIDS folder."),
    ],
    model_path: Annotated[
        Path | None,
        Option(
            "--model",
            "-m",
            metavar="MODEL.json",
            help="Decode the recording with this model, and export those predictions.",
        ),
    ] = None,
    subject: Annotated[str | None, _entity("the participant (default 01).")] = None,
    session: Annotated[str | None, _entity("the session.")] = None,
    task: Annotated[str | None, _entity("the task (default bci).")] = None,
    run: Annotated[str | None, _entity("the number of the run.")] = None,
    trust: options.Trust = False,
) -> None:
    """Convert a recording and its predictions to FIF, BIDS or CSV.

    FIF and BIDS hold the EEG, with the predictions as annotations. CSV has a row for each trial.
    For example:

    bci-rt export session.xdf trials.csv

    bci-rt export my-study bids
    """
    if is_study(path):
        _export_study(context, path, out, task)
        return
    entities = {"subject": subject, "session": session, "task": task, "run": run}
    for_bids = options.given_options(context).keys() & {*entities, *Description.model_fields}
    if _kind(out) != ".bids" and (named := [f"--{name}" for name in sorted(for_bids)]):
        raise InputError(f"{listing(named)} is for a BIDS folder. Leave it out, or give a folder.")
    settings = options.settings_from(context, "export")
    _export(context, settings, path, out, entities, model_path, trust=trust)


def _export_study(context: Context, study: Path, out: Path, task: str | None) -> None:
    """Add the sessions that the data set lacks. One that fails stops no other."""
    from bci_rt.export.bids import exported_at, require_bids

    given = options.given_options(context)
    if named := given.keys() & {"session", "run", "model_path", "config", "events"}:
        flags = sorted(f"--{name.removesuffix('_path')}" for name in named)
        raise InputError(f"{listing(flags)} is for a single recording. Leave it out for a study.")
    if _kind(out) != ".bids" or study.resolve() in (out.resolve(), *out.resolve().parents):
        raise InputError("A study is exported as BIDS. Give a folder for that, outside the study.")
    require_bids(out)
    only = options.settings_from(context, "export").subject
    subjects = [subject for subject in subjects_of(study) if only in {None, subject}]
    sessions = [own for subject in subjects for own in sessions_of(study, subject) if own.is_begun]
    if not sessions:
        raise InputError(f"{study} has no session to export. Check the folder and --subject.")
    failed = []
    for session in sessions:
        path, own = session.recording, {"config": study / CONFIG_NAME, "subject": session.subject}
        if (written_s := exported_at(out, session.subject, session.name)) is not None:
            is_old = path.exists() and path.stat().st_mtime > written_s
            remedy = " Its recording has changed since: remove it there, and export again." * is_old
            output.result(f"{path.stem} is in {out} already.{remedy}")
            continue
        try:
            _export(
                context, options.settings_from(context, "export", **own), path, out, {"task": task}
            )
        except InputError as error:
            failed.append(path.stem)
            output.say(f"Warning: {path.stem} was not exported. {error}")
    if failed:
        raise IncompleteError(f"{out} lacks {listing(failed)}, for the reasons above.")


def _export(
    context: Context,
    settings: Settings,
    path: Path,
    out: Path,
    entities: Mapping[str, str | None],
    model_path: Path | None = None,
    *,
    trust: bool = False,
) -> None:
    from bci_rt.export.bids import bids_path, write_bids
    from bci_rt.export.fif import write_fif
    from bci_rt.export.new_files import move_in, staged
    from bci_rt.export.trials import prediction_notes, trials_table
    from bci_rt.io.recordings.alignment import with_aux_channels
    from bci_rt.io.recordings.to_mne import notes_of, sample_at

    kind = _kind(out)
    target = bids_path(out, path, entities) if kind == ".bids" else out
    with output.progress(f"Reading {path.name}") as show:
        recording = open_recording(path, settings)
        if kind != ".csv" and recording.epoch_s:
            raise InputError(
                f"{path.name} is cut into epochs, and FIF and BIDS are written only of continuous "
                "recordings. Give the continuous one, or export a .csv."
            )
        if kind != ".csv":  # without the stamps, a wrong rate could never be seen again
            check_timing(recording, [], output.warn)
        if model_path:
            decoding = partial(show, "Decoding")
            (rows, after_s), roles = _decoded(context, recording, model_path, trust, decoding)
        else:
            roles = settings.roles(recording.roles)
            rows, after_s = _recorded(context, recording, is_needed=kind == ".csv")
        rows = [row | {"sample": sample_at(recording, row["onset"])} for row in rows]
        if kind == ".csv":
            with staged(out.parent) as stage:
                (stage / out.name).write_bytes(
                    trials_table(rows, recording.layout.sfreq_hz).to_csv()
                )
                move_in(stage, out.parent)
            output.result(f"Wrote {out}, with {len(rows)} trial(s).")
            return
        recording = recording.with_markers_for(settings.roles(recording.roles).texts)
        notes, predicted = (
            notes_of(recording, roles, output.warn),
            prediction_notes(rows, recording, after_s),
        )
        if n_lost := len(rows) - len(predicted):
            message = f"{n_lost} trial(s) fall where no EEG was recorded. A .csv export has them."
            output.warn(Notice("markers_outside", message))
        as_bids = partial(write_bids, description=settings.export, notify=output.warn)
        write = write_fif if kind == ".fif" else as_bids
        files = write(
            with_aux_channels(recording), [*notes, *predicted], target, partial(show, "Writing")
        )
    main = out if kind == ".fif" else next(one for one in files if one.suffix == ".vhdr")
    parts = f", in {len(files)} parts" * (kind == ".fif" and len(files) > 1)
    output.result(f"Wrote {main}{parts}, with {len(predicted)} prediction(s).")


def _kind(out: Path) -> str:
    from bci_rt.export.new_files import check_new

    if (suffix := out.suffix.lower()) == ".csv" or out.suffix == ".fif":
        check_new(out)
        check_writable(out)
        return suffix
    if not out.is_dir() and (is_named_like_a_recording(out) or suffix[1:].isalpha()):
        raise InputError(
            f"{out.name} names a format that `export` does not write. Give a name that ends in "
            ".fif or .csv, or a folder for BIDS."
        )
    return ".bids"


def _recorded(context: Context, recording: Recording, *, is_needed: bool) -> _Trials:
    """Give the trials as the run published them."""
    changing = (*DECODING_OPTIONS, *(["marker_delay"] if recording.run else []))
    if unused := [name for name in changing if name in options.given_options(context)]:
        raise InputError(
            f"--{unused[0].replace('_', '-')} would change the predictions. Add --model, or leave "
            "it out."
        )
    for notice in recording.notices:
        output.warn(notice)
    if (run := recording.run) is None:
        if is_needed:
            raise InputError(
                f"{recording.layout.name} holds no predictions of a run. Give --model to decode "
                "it, or a file that was made with --record."
            )
        return [], {}
    return trial_rows(run.predictions, run.outcomes), run.decided_after_s


def _decoded(
    context: Context, recording: Recording, model_path: Path, trust: bool, progress: Progress
) -> tuple[_Trials, MarkerRoles]:
    from bci_rt.cli.replay import replay_of
    from bci_rt.decoding.starter import open_model

    model = open_model(model_path, trust=trust)
    replay = replay_of(context, recording, model, trust)
    messages = list(replay.messages(None, progress))
    predictions = [message for message in messages if isinstance(message, Prediction)]
    outcomes = [message for message in messages if isinstance(message, Outcome)]
    return (trial_rows(predictions, outcomes), replay.engine.decided_after_s), replay.engine.roles
