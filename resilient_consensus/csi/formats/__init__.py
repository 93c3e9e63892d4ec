"""Readers for the captures of the common CSI tools. See docs/csi-formats.md."""

from resilient_consensus.csi.formats.capture import Capture, read_capture
from resilient_consensus.csi.formats.detection import StreamDecoder

__all__ = ["Capture", "StreamDecoder", "read_capture"]
