"""The trust estimator: CSI in, alpha out."""

import numpy as np

from resilient_consensus.arrays import FloatArray, IntArray
from resilient_consensus.csi.heard import Heard
from resilient_consensus.csi.settings import EstimatorSettings


class Estimator:
    """Gives a low alpha to each identity whose channel is like another's."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self.settings = settings
        self.twins: IntArray = np.empty(0, np.intp)

    def observe(self, heard: Heard) -> FloatArray:
        """One alpha for each state, or NaN where there is no evidence."""
        count = len(heard.states.names)
        self.twins = np.full(count, -1)
        if heard.alpha is not None:
            return heard.alpha
        alpha = np.full(count + len(heard.silent), np.nan)
        for frames in heard.frames:
            if len(frames.senders):
                csi = frames.csi
                products = csi * np.roll(csi, 1, axis=1).conj()
                products /= np.abs(products).sum(axis=1, keepdims=True) + 1e-9
                prints = products.reshape(len(csi), -1).view(np.float32)
                prints /= np.linalg.norm(prints, axis=1, keepdims=True) + 1e-9
                similarity = prints @ prints.T
                similarity[frames.senders[:, None] == frames.senders] = -1
                alpha[frames.senders] = np.where(similarity.max(axis=1) > 0.93, 0.2, 0.8)
        return alpha[:count]
