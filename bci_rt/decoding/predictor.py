"""A model, ready to decode. Our own recipes need neither scikit-learn, pyRiemann nor MNE."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bci_rt.core.run_options import RunOptions
from bci_rt.decoding.decoder import Decoder
from bci_rt.decoding.learning import FeatureDecoder
from bci_rt.decoding.model import ModelFile
from bci_rt.decoding.repair import Repairer
from bci_rt.dsp.reference import reference_channels, referencing


def compile_here(model: ModelFile) -> Decoder:
    reference = referencing(model.reference, model.channels)
    return model.classifier.compile(model.window, model.channels, reference)


class Predictor:
    """``needed`` are the columns of the model's channels that must carry a signal."""

    def __init__(
        self, model: ModelFile, decoder_for: Callable[[ModelFile], Decoder] = compile_here
    ) -> None:
        self.model = model
        self.decoder = decoder_for(model)
        self._decoder_for = decoder_for
        self.repairer = (
            Repairer(model.repair, model.window, model.channels) if model.repair else None
        )
        names = {*(model.repair or model.classifier).channels, *reference_channels(model.reference)}
        names -= model.left_out.keys()  # the amplifier's own reference is flat
        self.needed = np.array([at for at, name in enumerate(model.channels) if name in names])

    @cached_property
    def sliding(self) -> "Predictor | None":
        """That of the model's sliding windows."""
        own = self.model.sliding
        return Predictor(own.model, self._decoder_for) if own else None

    def for_trials(self, options: RunOptions) -> "Predictor":
        """Give itself, or for a ``Learner`` one that gives features in the place of scores."""
        return self._of_features if options.learn else self

    def for_states(self, options: RunOptions) -> "Predictor":
        """Give a decoder that is the states' own, as another thread scores those."""
        return (self if self.model.sliding else self.for_trials(options))._of_states

    @cached_property
    def _of_features(self) -> "Predictor":
        return Predictor(self.model, FeatureDecoder)

    @cached_property
    def _of_states(self) -> "Predictor":
        own = self.model.sliding
        return Predictor(own.model if own else self.model, self._decoder_for)
