"""A model, ready to decode. Our own recipes need neither scikit-learn, pyRiemann nor MNE."""

import numpy as np

from bci_rt.decoding.model import ModelFile
from bci_rt.dsp.reference import reference_channels, referencing


class Predictor:
    """``needed`` are the columns of the model's channels that must carry a signal."""

    def __init__(self, model: ModelFile) -> None:
        self.model = model
        self.decoder = model.classifier.compile(model.window, model.channels)
        self.reference = referencing(model.reference, model.channels)
        names = {*model.classifier.channels, *reference_channels(model.reference)}
        names -= model.left_out.keys()  # the amplifier's own reference is flat
        self.needed = np.array([at for at, name in enumerate(model.channels) if name in names])
