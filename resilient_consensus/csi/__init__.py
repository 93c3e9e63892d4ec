"""Trust from WiFi channel state information (CSI). See docs/csi.md."""

from resilient_consensus.csi.calibration import Calibration, load_calibration
from resilient_consensus.csi.dealing import deal
from resilient_consensus.csi.estimator import Estimator
from resilient_consensus.csi.frames import Frame
from resilient_consensus.csi.scoring import score
from resilient_consensus.csi.settings import EstimatorSettings

__all__ = [
    "Calibration",
    "Estimator",
    "EstimatorSettings",
    "Frame",
    "deal",
    "load_calibration",
    "score",
]
