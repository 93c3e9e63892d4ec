"""`heard` in, `trust` out: turn each identity's CSI into alpha."""

from resilient_consensus import msg, wire
from resilient_consensus.csi.estimator import Estimator
from resilient_consensus.csi.settings import EstimatorSettings
from resilient_consensus.nodes.base import SwarmNode
from resilient_consensus.settings import flatten


class TrustEstimatorNode(SwarmNode):
    def start(self) -> None:
        settings = self.settings(EstimatorSettings, "trust")
        self._estimator = Estimator(settings)
        calibration = {"trust.calibration_text": self._estimator.calibration.text}
        self.announce(flatten(settings, "trust.") | calibration)
        self._trust = msg.Trust()
        self._publisher = self.publisher(msg.Trust, "trust")
        self.listen(msg.Heard, "heard", self._on_heard)

    def _on_heard(self, message: msg.Heard) -> None:
        try:
            heard = wire.read_heard(message)
        except ValueError as error:
            self.get_logger().error(f"dropped a malformed Heard: {error}", throttle_duration_sec=5)
            return
        trust = self._trust
        trust.header, trust.round, trust.restart = message.header, message.round, message.restart
        trust.states, trust.pose = message.states, message.pose
        trust.alpha = wire.pack(wire.F64, self._estimator.observe(heard))
        trust.twins = wire.pack(wire.I32, self._estimator.twins)
        self._publisher.publish(trust)


NODE = TrustEstimatorNode
