"""Protobuf messages that are declared here, or read in part.

A reader keeps repeated messages as bytes at first. They can then be counted, and recognised, before they are parsed.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto


def _classes(files: Iterable[Any]) -> dict[str, Any]:
    pool = descriptor_pool.DescriptorPool()
    classes: dict[str, Any] = {}
    for file in files:
        pool.Add(file)
        messages = pool.FindFileByName(file.name).message_types_by_name
        classes |= {name: message_factory.GetMessageClass(message) for name, message in messages.items()}
    return classes


def declared(**messages: Mapping[int, str]) -> dict[str, Any]:
    """The classes of these messages, by name. Each gives its fields by number, such as `{1: "repeated bytes id"}`."""
    file = descriptor_pb2.FileDescriptorProto(name="declared.proto", syntax="proto3")
    for message_name, fields in messages.items():
        message = file.message_type.add(name=message_name)
        for number, declaration in fields.items():
            *repeated, kind, name = declaration.split()
            field = message.field.add(name=name, number=number)
            field.label = _Field.LABEL_REPEATED if repeated else _Field.LABEL_OPTIONAL
            if kind in messages:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
    return _classes([file])


def shallow(*modules: Any) -> dict[str, Any]:
    """The classes of these generated modules, by name, changed so that they leave repeated messages as bytes.

    A module comes after those that it imports.
    """
    files = [descriptor_pb2.FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb) for module in modules]
    for field in (field for file in files for message in file.message_type for field in message.field):
        if field.label == _Field.LABEL_REPEATED and field.type == _Field.TYPE_MESSAGE:
            field.type = _Field.TYPE_BYTES
            field.ClearField("type_name")
    return _classes(files)
