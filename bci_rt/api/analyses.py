"""The event-related analyses from Python. Use these names through ``bci_rt``."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import mne

from bci_rt.analysis import ersp, evoked, phase
from bci_rt.analysis.design import Design
from bci_rt.analysis.sources import maps
from bci_rt.analysis.sources.head import OwnHead
from bci_rt.core.analysis_options import AnalysisOptions
from bci_rt.core.errors import InputError
from bci_rt.core.keywords import naming_keywords, settings_of, warn
from bci_rt.core.settings import Settings
from bci_rt.io.recordings import as_recording
from bci_rt.report.analyses import Result, present
from bci_rt.report.page import check_outputs, export, write_page

_OF_READING = ("left", "right", "channels", "exclude", "streams", "files")
_OF_THE_COMMAND = {"person", "people"}


class Analysis:
    """The result of one of the ``analyze_`` functions."""

    def __init__(self, result: Result) -> None:
        self._result = result
        for notice in result.overview.warnings:
            warn(notice)

    @property
    def summary(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return self._result.summary()

    def save_report(self, path: str | os.PathLike[str]) -> None:
        check_outputs(Path(path), None)
        write_page(present(self._result).page(), Path(path))

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write the figures as SVG, and their numbers as CSV."""
        check_outputs(None, Path(folder))
        export(present(self._result).page(), Path(folder))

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
    return Analysis(_design(data, options).run(evoked.analyze_evoked))


@naming_keywords
def analyze_ersp(data: Any, **options: Any) -> Analysis:
    """Give power and inter-trial coherence. The arguments are as for ``analyze_evoked``."""
    return Analysis(_design(data, options).run(ersp.analyze_ersp))


@naming_keywords
def analyze_phase(data: Any, **options: Any) -> Analysis:
    """Select trials of pure phase locking, and follow their phases. See ``analyze_evoked``."""
    return Analysis(_design(data, options).run(phase.analyze_phase))


@naming_keywords
def analyze_sources(data: Any, **options: Any) -> Analysis:
    """Locate sources by swLORETA. See ``analyze_evoked``; ``forward`` may be MNE's ``Forward``."""
    is_loaded = isinstance(options.get("forward"), mne.Forward)
    head = OwnHead(options.pop("forward"), "from Python") if is_loaded else None
    return Analysis(_design(data, options).run(partial(maps.analyze_sources, head=head)))


def _design(data: Any, options: dict[str, Any]) -> Design:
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
    return Design(recordings, settings)


def _runs(runs: Any) -> list[Any]:
    return list(runs) if isinstance(runs, list | tuple) else [runs]
