"""The few messages of Gazebo Classic that the bridge exchanges.

They are described to `protobuf` at run time, so no compiler has to match the library's version.
Fields that the bridge never touches are left out, and `protobuf` skips them.
"""

from typing import Any

from google.protobuf import descriptor_pb2, message_factory

_PACKAGE = "resilient_consensus.gazebo"

# Message -> field -> (number, type). A type that ends in [] is repeated.
_FIELDS = {
    "Time": {"sec": (1, "int32"), "nsec": (2, "int32")},
    "Packet": {"stamp": (1, "Time"), "type": (2, "string"), "data": (3, "bytes")},
    "Publish": {
        "topic": (1, "string"),
        "type": (2, "string"),
        "host": (3, "string"),
        "port": (4, "uint32"),
    },
    "Publishers": {"publishers": (1, "Publish[]")},
    "Subscribe": {
        "topic": (1, "string"),
        "host": (2, "string"),
        "port": (3, "uint32"),
        "type": (4, "string"),
    },
    "Vector": {"x": (1, "double"), "y": (2, "double"), "z": (3, "double")},
    "Quaternion": {"x": (2, "double"), "y": (3, "double"), "z": (4, "double"), "w": (5, "double")},
    "Pose": {"name": (1, "string"), "position": (3, "Vector"), "orientation": (4, "Quaternion")},
    "PosesStamped": {"time": (1, "Time"), "poses": (2, "Pose[]")},
    "WorldControl": {"multi_step": (3, "uint32")},
}


def _classes() -> dict[str, Any]:
    field_kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name=f"{_PACKAGE}.proto", package=_PACKAGE)
    for message_name, fields in _FIELDS.items():
        message = file.message_type.add(name=message_name)
        for name, (number, written) in fields.items():
            kind = written.removesuffix("[]")
            label = field_kinds.LABEL_OPTIONAL if kind == written else field_kinds.LABEL_REPEATED
            field = message.field.add(name=name, number=number, label=label)
            if kind in _FIELDS:
                field.type, field.type_name = field_kinds.TYPE_MESSAGE, f".{_PACKAGE}.{kind}"
            else:
                field.type = getattr(field_kinds, f"TYPE_{kind.upper()}")
    classes = message_factory.GetMessages([file])
    return {name: classes[f"{_PACKAGE}.{name}"] for name in _FIELDS}


_CLASSES = _classes()

Packet = _CLASSES["Packet"]
Publish = _CLASSES["Publish"]
Publishers = _CLASSES["Publishers"]
Subscribe = _CLASSES["Subscribe"]
Pose = _CLASSES["Pose"]
PosesStamped = _CLASSES["PosesStamped"]
WorldControl = _CLASSES["WorldControl"]
