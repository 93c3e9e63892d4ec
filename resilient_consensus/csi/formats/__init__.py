"""Readers for the captures of the common CSI tools. See docs/csi-formats.md."""

from resilient_consensus.csi.formats.capture import Capture, read_capture

__all__ = ["Capture", "read_capture"]
