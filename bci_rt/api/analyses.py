"""The event-related analyses from Python."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import mne

from bci_rt.analysis import ersp, evoked, phase
from bci_rt.analysis.design import Design
from bci_rt.analysis.sources import maps
from bci_rt.analysis.sources.head import OwnHead
from bci_rt.api.results import Facts, Reported, take_outputs, written_call
from bci_rt.core.analysis_options import AnalysisOptions
from bci_rt.core.errors import InputError
from bci_rt.core.keywords import naming_keywords, settings_of, warn
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import as_recording
from bci_rt.report.analyses import Result, present
from bci_rt.report.page import Page, noting_simulation

_OF_READING = ("left", "right", "channels", "exclude", "marker_delay", "streams", "files")
_OF_THE_COMMAND = {"person", "people"}


class Analysis(Reported):
    """The result of one of the ``analyze_`` functions."""

    def __init__(self, result: Result) -> None:
        self._result = result
        for notice in result.overview.warnings:
            warn(notice)

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return self._result.summary()

    def _describe(self) -> tuple[str, Facts]:
        shown, is_simulated = present(self._result), self._result.overview.is_simulated
        return noting_simulation(shown.headline, is_simulated), shown.all_facts()

    def _page(self) -> Page:
        return present(self._result).page()

    def to_mne(self) -> dict[str, Any]:
        """Give each condition's ``Evoked``, or its ERSP (dB) and ITC as two ``AverageTFR``."""
        result, overview = self._result, self._result.overview
        if isinstance(result, evoked.Evoked):
            info = self._info(result.times_s)
            return {
                name: mne.EvokedArray(
                    1e-6 * waves_uv,
                    info,
                    result.times_s[0],
                    name,
                    overview.total(name),
                    verbose="error",
                )
                for name, waves_uv in result.waves_uv.items()
            }
        if not isinstance(result, ersp.Ersp) or result.plan is None:
            raise InputError(
                "Only evoked potentials and the ERSP of trials have an MNE form. Use `summary` "
                "or `export`."
            )
        times_s, freqs_hz = result.plan.times_s, result.plan.freqs_hz
        return {
            name: tuple(
                mne.time_frequency.AverageTFRArray(
                    self._info(times_s),
                    values,
                    times_s,
                    freqs_hz,
                    nave=overview.total(name),
                    comment=name,
                )
                for values in (one.ersp_db, one.itc)
            )
            for name, one in result.conditions.items()
        }

    def _info(self, times_s: Any) -> Any:
        sfreq_hz = round((len(times_s) - 1) / (times_s[-1] - times_s[0]), 6)
        return mne.create_info(list(self._result.overview.channels), sfreq_hz, "eeg")


@naming_keywords
def analyze_evoked(data: Any, **options: Any) -> Analysis:
    """Average the trials and measure their components, as ``bci-rt analyze evoked`` does.

    ``data`` is MNE Raw, Epochs or Evoked, or a path; or a list of those, for one person's runs; or
    a dictionary from each person's name to either. ``options`` are named like the command's flags.
    """
    return _analyze("evoked", evoked.analyze_evoked, data, options)


@naming_keywords
def analyze_ersp(data: Any, **options: Any) -> Analysis:
    """Give power and inter-trial coherence. The arguments are as for ``analyze_evoked``."""
    return _analyze("ersp", ersp.analyze_ersp, data, options)


@naming_keywords
def analyze_phase(data: Any, **options: Any) -> Analysis:
    """Select trials of pure phase locking, and follow their phases. See ``analyze_evoked``."""
    return _analyze("phase", phase.analyze_phase, data, options)


@naming_keywords
def analyze_sources(data: Any, **options: Any) -> Analysis:
    """Locate sources by swLORETA. See ``analyze_evoked``; ``forward`` may be MNE's ``Forward``."""
    is_loaded = isinstance(options.get("forward"), mne.Forward)
    head = OwnHead(options.pop("forward"), "from Python") if is_loaded else None
    return _analyze("sources", partial(maps.analyze_sources, head=head), data, options)


def _analyze(
    name: str, analysis: Callable[..., Result], data: Any, options: dict[str, Any]
) -> Analysis:
    outputs = take_outputs(options)
    own = AnalysisOptions.model_fields.keys() - _OF_THE_COMMAND
    settings = settings_of(options, Settings.flags(*_OF_READING), analyze=own)
    people = data if isinstance(data, Mapping) else {"person 1": data}
    recordings = {
        str(person): [
            as_recording(run, f"{person}, run {number}", settings)
            for number, run in enumerate(_runs(runs), 1)
        ]
        for person, runs in people.items()
    }
    call = written_call(f"analyze_{name}", options)
    return Analysis(Design(recordings, settings).run(analysis))._saved(*outputs, call)


def _runs(runs: Any) -> list[Any]:
    return list(runs) if isinstance(runs, list | tuple) else [runs]
