"""From what the user asked for to a plan: a new run, a study's next session, or a resumed run."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

from bci_rt.core.errors import InputError
from bci_rt.core.settings import Settings
from bci_rt.decoding import user_code
from bci_rt.decoding.model import STARTER, ModelFile, is_same_model
from bci_rt.decoding.starter import open_model
from bci_rt.live import study
from bci_rt.live.past import Past, Recorded, look_at, read_past
from bci_rt.live.plan import Plan, make_plan
from bci_rt.live.stored_options import StoredOptions, seen_from


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """Those of ``run`` and ``Service`` that are no settings."""

    model: ModelFile | Path | None = None
    record: Path | None = None
    output: Path | None = None
    key: Path | None = None
    resume: Path | None = None
    study: Path | None = None
    new_session: bool = False
    allow_open_port: bool = False
    trust: bool = False


def plan_run(
    settings: Settings,
    given: Collection[str],
    arguments: Arguments,
    confirm: Callable[[str], bool] | None = None,
) -> Plan:
    """Take ``settings`` without the study's. ``confirm`` asks the user, if there is one to ask."""
    if arguments.new_session and (arguments.resume or not arguments.study):
        raise InputError("--new-session is for --study, without --resume. Leave it out.")
    if arguments.resume:
        return _resumed(settings, arguments, look_at(arguments.resume))
    if arguments.study is None:
        return _new(settings, given, arguments)
    if "config" in given or arguments.record or arguments.output:
        raise InputError(
            "--study takes its options from study.toml, and names the session's files itself. "
            "Leave out --config, --record and -o."
        )
    person = study.Person(arguments.study, settings.subject)
    if not arguments.new_session and (recorded := person.to_resume(confirm)):
        return _resumed(settings, arguments, recorded)
    session = person.next_session(settings, given, has_model=arguments.model is not None)
    model = arguments.model or session.model
    with study.folder_for(session.recording):
        plan = _new(
            session.settings, given, replace(arguments, model=model, record=session.recording)
        )
    return replace(plan, news=session.news)


def _new(settings: Settings, given: Collection[str], arguments: Arguments) -> Plan:
    model = arguments.model or (Path(settings.model) if settings.model else None)
    plan = make_plan(
        settings, given, model, arguments.record, arguments.output, trust=arguments.trust
    )
    folders = Path(), *([model.parent] if isinstance(model, Path) else [])
    return _with_stored(plan, settings, given, arguments, folders)


def _resumed(asked: Settings, arguments: Arguments, recorded: Recorded) -> Plan:
    path, folder, trust = recorded.path, recorded.path.parent, arguments.trust
    stored = StoredOptions.read(recorded.launched.options, path)
    settings = stored.restored(path, asked, trust=trust)
    folders = [folder / name for name in stored.folders]
    for code_folder in folders if trust else ():
        user_code.search_in(code_folder)
    past = read_past(recorded, trust=trust)
    output = folder / stored.output if stored.output else None
    _check_same_files(arguments, path, output, past)
    # Only the starter is not recorded before the options, as it waits for the cap.
    first_model = next(iter(past.models), Path(STARTER)) if stored.has_model else None
    given = {"exclude"} & {*stored.given} | {"texts", "prior"} & asked.model_fields_set
    if past.source and not settings.eeg:  # another amplifier may be switched on by now
        settings = settings.model_copy(update={"eeg": past.source.name})
    plan = make_plan(settings, given, first_model, path, output, trust=trust, past=past)
    arguments = replace(
        arguments,
        key=arguments.key or (folder / stored.key if stored.key else None),
        allow_open_port=arguments.allow_open_port or stored.allow_open_port,
    )
    news = f"Going on with {path}, after {past.scan.tally.describe()}."
    return replace(_with_stored(plan, settings, given, arguments, folders), news=(news,))


def _check_same_files(arguments: Arguments, path: Path, output: Path | None, past: Past) -> None:
    """Allow the run's own command again, with --resume added."""

    def is_same(given: Path | None, own: Path | None) -> bool:
        return given is None or (own is not None and given.resolve() == own.resolve())

    model = arguments.model
    if isinstance(model, Path):
        model = None if is_same(model, output) else open_model(model, trust=True)
    if model and model.fits_any_cap and all(own.recipe == STARTER for own in past.models[:1]):
        model = None
    fits = {
        "--record": is_same(arguments.record, path),
        "-o": is_same(arguments.output, output),
        "--model": model is None or any(is_same_model(model, own) for own in past.scan.models),
    }
    if flag := next((flag for flag in fits if not fits[flag]), None):
        raise InputError(
            f"--resume goes on with the models and files of the run in {path}, and {flag} names "
            "another. Leave it out, or start a new run."
        )


def _with_stored(
    plan: Plan,
    settings: Settings,
    given: Collection[str],
    arguments: Arguments,
    folders: Collection[Path],
) -> Plan:
    plan = replace(plan, key_path=arguments.key, allow_open_port=arguments.allow_open_port)
    if plan.record_path is None:
        return plan
    here, output = plan.record_path.parent, plan.new_model_path or plan.learnt_path
    recipe = settings.recipe
    runs_code = (plan.model and plan.model.classifier.runs_code) or not isinstance(recipe, str)
    stored = StoredOptions.of(
        settings,
        here,
        given=sorted(set(given) & settings.model_fields_set),
        has_model=plan.model is not None,
        output=output and seen_from(here, output),
        key=plan.key_path and seen_from(here, plan.key_path),
        allow_open_port=plan.allow_open_port,
        folders=[seen_from(here, folder) for folder in folders if runs_code],
    )
    return replace(plan, stored=stored)
