"""Live sources of CSI. See docs/csi-formats.md."""

from resilient_consensus.csi.sources.opening import open_source
from resilient_consensus.csi.sources.settings import SourceSettings
from resilient_consensus.csi.sources.source import Source
from resilient_consensus.csi.sources.wiros import WirosSource

__all__ = ["Source", "SourceSettings", "WirosSource", "open_source"]
