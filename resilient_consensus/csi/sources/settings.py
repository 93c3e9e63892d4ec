"""Where a robot's CSI comes from."""

import re
from dataclasses import dataclass
from typing import Any

from resilient_consensus.csi.formats.detection import FORMATS, chip_name
from resilient_consensus.errors import InputError
from resilient_consensus.settings import Settings, setting, shown

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def topic_name(value: Any) -> str:
    if not (isinstance(value, str) and _TOPIC.fullmatch(value)) or "__" in value:
        raise InputError(f"must be the name of a ROS topic, not {shown(value)}")
    return value


@dataclass(frozen=True)
class SourceSettings(Settings):
    """A live source of CSI. Each kind reads only the settings that name it."""

    source: str = setting(
        "none",
        "The kind of source",
        choices=("none", "nexmon", "serial", "log", "capture", "wiros"),
    )
    path: str | None = setting(
        None, "For `serial`, the device; for `log` and `capture`, the file", path=True
    )
    format: str | None = setting(
        None, "For `log` and `capture`, the format, if not told from the content", choices=FORMATS
    )
    chip: str | None = setting(
        None, "Nexmon's chip, if not the one that its packets name", parse=chip_name
    )
    interface: str = setting(
        "wlan0", "For `nexmon`, the radio's interface, the only one that CSI is accepted from"
    )
    port: int = setting(5500, "For `nexmon`, the UDP port", minimum=1, maximum=65535)
    baud: int = setting(921600, "For `serial`, bits a second", minimum=300, maximum=20_000_000)
    loop: bool = setting(False, "For `capture`, start again at the end")
    topic: str = setting("/csi", "For `wiros`, the topic of type rf_msgs/Wifi", parse=topic_name)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is None and self.source in ("serial", "log", "capture"):
            raise InputError(f"path must be given for a source of the kind {self.source}")
        if self.path and "\0" in self.path:
            raise InputError("path must not hold a zero byte")
        if not (0 < len(self.interface.encode()) < 16 and self.interface.isprintable()):
            raise InputError("interface must be a name of 1 to 15 characters, such as wlan0")
