"""Training on some recordings, and testing on others."""

from collections.abc import Sequence

import numpy as np

from bci_rt.core.channels import choose_channels
from bci_rt.core.errors import InputError, UnusableTrialsError
from bci_rt.core.recording import Progress, Recording
from bci_rt.core.settings import Settings
from bci_rt.engine.microvolts import check_same_rate
from bci_rt.engine.scale import gain_notice
from bci_rt.evaluation.study import Study, check_no_copies, quietly
from bci_rt.evaluation.trials import MIN_TRIALS_PER_CLASS
from bci_rt.io.recordings import open_prior


def transfer_study(
    trained_on: Sequence[Recording],
    tested: Sequence[Recording],
    settings: Settings,
    progress: Progress = quietly,
) -> Study:
    """Give the study of ``tested``. Training learns nothing of those but their channels' names."""
    earlier = open_prior(settings)
    layouts = [recording.layout for recording in (*trained_on, *earlier, *tested)]
    channels = choose_channels(layouts, settings.channels, settings.exclude)
    settings = settings.model_copy(update={"channels": tuple(channels)})
    training = Study(trained_on, settings, progress, earlier=earlier)
    window, roles = training.trial_set.window, training.trial_set.roles
    for recording in tested:
        check_same_rate(recording.layout, window, "the training has")
    as_trained = {
        "window": (window.start_s, window.end_s),
        "left": None,
        "right": None,
        "classes": roles.classes,
        "trial": roles.trial,
        "marker_delay": roles.delay_s,
    }
    try:
        study = Study(tested, settings.model_copy(update=as_trained), progress, earlier=[])
    except UnusableTrialsError as error:
        raise InputError(
            f"The test needs {MIN_TRIALS_PER_CLASS} usable trials of each class. In "
            f"{tested[0].layout.name}: {error.cause}. `bci-rt info` shows what it has."
        ) from error
    both = (training.trial_set, [*trained_on, *earlier]), (study.trial_set, tested)
    check_no_copies(both, quietly)
    ratio = np.divide(study.whole.screening.level_uv, training.whole.screening.level_uv)
    study.notices += filter(None, [gain_notice(tested[0].layout.name, ratio, "the training")])
    study.training = training
    return study
