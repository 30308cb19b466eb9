"""Every warning's code, and how long it stays among a run's ``problems``."""

from dataclasses import dataclass
from enum import Enum, auto


class Lasts(Enum):
    """What ends a problem."""

    #: Whoever reported it withdraws it, once the fault is over.
    FAULT = auto()
    #: It is about the signal as a model sees it. It ends with that fault, or with the model.
    SIGNAL = auto()
    #: It ends when another model takes over.
    MODEL = auto()
    #: It is about trials that are already past, so it stays.
    RUN = auto()


@dataclass(frozen=True)
class Problem:
    """One that ``is_grave`` puts the predictions or the recording in doubt."""

    lasts: Lasts
    is_grave: bool = False
    all_clear: str | None = None


#: The stand-in for the code of any thread's failure.
THREAD_FAILED = "..._failed"

PROBLEMS = {
    "eeg_missing": Problem(Lasts.FAULT),
    "eeg_refused": Problem(Lasts.FAULT, is_grave=True),
    "eeg_twin": Problem(Lasts.FAULT),
    "eeg_silent": Problem(Lasts.FAULT, is_grave=True),
    "eeg_replaced": Problem(Lasts.RUN, is_grave=True),
    "unread": Problem(Lasts.RUN, is_grave=True),
    "markers_missing": Problem(Lasts.FAULT),
    "markers_refused": Problem(Lasts.FAULT, is_grave=True),
    "markers_twin": Problem(Lasts.FAULT),
    "markers_clash": Problem(Lasts.FAULT, is_grave=True),
    "markers_outside": Problem(Lasts.FAULT, is_grave=True),
    "aux_missing": Problem(Lasts.FAULT),
    "aux_refused": Problem(Lasts.FAULT),
    "aux_twin": Problem(Lasts.FAULT),
    "aux_silent": Problem(Lasts.FAULT),
    "channels": Problem(Lasts.FAULT),
    "clock": Problem(Lasts.FAULT, is_grave=True),
    "lag": Problem(Lasts.FAULT, is_grave=True),
    "rate": Problem(Lasts.FAULT, is_grave=True),
    "inexact_rate": Problem(Lasts.FAULT),
    "no_trials": Problem(Lasts.FAULT),
    "no_labels": Problem(Lasts.FAULT),
    "stale": Problem(Lasts.FAULT, is_grave=True),
    "states_slow": Problem(Lasts.FAULT),
    "recording": Problem(Lasts.FAULT, is_grave=True),
    "calibration": Problem(Lasts.FAULT),
    "monitor": Problem(Lasts.FAULT),
    "task": Problem(Lasts.FAULT),
    "repaired": Problem(Lasts.SIGNAL),
    "beyond_repair": Problem(Lasts.SIGNAL, True, "Enough channels are good again."),
    "channel_lost": Problem(Lasts.SIGNAL, True, "The channels that the model needs are back."),
    "gain": Problem(Lasts.SIGNAL, True, "The amplitude matches the training data again."),
    "spectrum": Problem(Lasts.SIGNAL, True, "The spectrum matches the training data again."),
    "channel_count": Problem(Lasts.MODEL, is_grave=True),
    "unknown_channel": Problem(Lasts.MODEL),
    "unknown_class": Problem(Lasts.MODEL),
    "pipeline_changed": Problem(Lasts.MODEL),
    "decoder_error": Problem(Lasts.MODEL),
    "decoder_slow": Problem(Lasts.MODEL),
    "not_early": Problem(Lasts.MODEL),
    "few_hits": Problem(Lasts.MODEL),
    "little_rest": Problem(Lasts.MODEL),
    "montage": Problem(Lasts.RUN),
    "unit": Problem(Lasts.RUN),
    "clock_step": Problem(Lasts.RUN, is_grave=True),
    "repeated_samples": Problem(Lasts.RUN),
    "lost_samples": Problem(Lasts.RUN),
    "markers_apart": Problem(Lasts.RUN),
    "markers_remote": Problem(Lasts.RUN),
    "ambiguous_marker": Problem(Lasts.RUN),
    "tagged_marker": Problem(Lasts.RUN),
    "repeated_marker": Problem(Lasts.RUN),
    "marked_twice": Problem(Lasts.RUN),
    "serial": Problem(Lasts.FAULT, is_grave=True),
    "serial_off": Problem(Lasts.FAULT),
    "serial_late": Problem(Lasts.FAULT),
    "serial_chance": Problem(Lasts.MODEL),
    "osc": Problem(Lasts.RUN),
    "output": Problem(Lasts.RUN),
    THREAD_FAILED: Problem(Lasts.RUN, is_grave=True),
}

#: The warnings that are given once, about a file, a training or an analysis.
SAID_ONCE = frozenset({
    "absent_marker", "atlas", "authors", "bad_channels", "band_clipped", "baseline", "bursts",
    "channel_names", "cohort", "components", "damaged_file", "differs_from_live", "event_codes",
    "events",
    "few_electrodes", "few_people", "few_permutations", "few_trials", "filtered", "foreign",
    "gaps", "gaze", "held_labels", "leftover", "low_pass", "main_module", "marked_bad",
    "marker_channel", "marker_origin", "measured_rate", "midline", "missing_file", "mixed_rates",
    "nan", "no_eeg", "no_eeg_stream", "no_markers", "no_reference", "no_sliding",
    "none_selected", "not_eeg", "open_lsl", "pickle", "pipeline_rate", "rejected", "renamed",
    "repeated_trials", "restarted", "run_options", "runs_differ", "short_baseline", "unanswered",
    "unchecked", "unequal_trials", "unlabelled", "unused_band", "unused_hands", "unused_prior",
})  # fmt: skip


def problem_of(code: str) -> Problem:
    key = THREAD_FAILED if code.endswith("_failed") else code
    return PROBLEMS.get(key, Problem(Lasts.RUN))


def codes_lasting(*lifetimes: Lasts) -> list[str]:
    return [code for code, problem in PROBLEMS.items() if problem.lasts in lifetimes]
