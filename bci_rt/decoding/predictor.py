"""A model, ready to decode. Our own recipes need neither scikit-learn, pyRiemann nor MNE."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bci_rt.core.settings import Settings
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.repair import Repairer
from bci_rt.dsp.reference import reference_channels, referencing


def exclusions(settings: Settings, model: ModelFile | None, *, insists: bool) -> tuple[str, ...]:
    """Give the channels to repair. Those meant for training, as in a config, refuse no model."""
    is_possible = model is None or model.can_do_without(settings.exclude)
    return settings.exclude if insists or is_possible else ()


class Predictor:
    """``needed`` are the columns of the model's channels that must carry a signal.

    ``exclude`` and ``min_confidence`` are the options of a run or a replay.
    """

    def __init__(
        self, model: ModelFile, exclude: Sequence[str] = (), min_confidence: float | None = None
    ) -> None:
        self.model = model
        self.exclude = exclude
        self.min_confidence = model.min_confidence if min_confidence is None else min_confidence
        reference = referencing(model.reference, model.channels)
        self.decoder = model.classifier.compile(model.window, model.channels, reference)
        self.repairer = (
            Repairer(model.repair, model.window, model.channels) if model.repair else None
        )
        names = {*(model.repair or model.classifier).channels, *reference_channels(model.reference)}
        names -= model.left_out.keys()  # the amplifier's own reference is flat
        self.needed = np.array([at for at, name in enumerate(model.channels) if name in names])

    @cached_property
    def sliding(self) -> "Predictor | None":
        """That of the model's sliding windows, with the same options."""
        own = self.model.sliding
        return Predictor(own.model, self.exclude, self.min_confidence) if own else None
