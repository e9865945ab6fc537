"""The commands, settings and library of whichever walkwatch is imported, as JSON Schemas that can be compared."""

import dataclasses
import importlib
import inspect
import types
import typing
from pathlib import Path

import typer

from app.cli.main import commands
from app.settings import Settings
from tests.released.schemas import object_of

PACKAGES = ("monitors", "walkwatch")
_PLAIN_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", bytes: "bytes", type(None): "null"}
_PLAIN_TYPES |= {list: "array", tuple: "tuple", dict: "object"}
_PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__len__")


def _typed_in(annotation):
    """What may follow a flag."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _typed_in(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return {"anyOf": [_typed_in(one) for one in arguments if one is not type(None)]}
    if origin is list:
        return {"anyOf": [_typed_in(arguments[0]), {"type": "array"}]}
    return {"type": "string"} if annotation is Path else _type(annotation)


def _option(parameter, annotation):
    # Older releases of Typer keep the bounds on the type.
    bounded = getattr(parameter, "type", parameter)
    bounds = {"minimum": getattr(bounded, "min", None), "maximum": getattr(bounded, "max", None)}
    schema = _typed_in(annotation) | {key: value for key, value in bounds.items() if value is not None}
    # Where the default is None, the help says what takes its place.
    stated = parameter.show_default if isinstance(parameter.show_default, str) else None
    fixed = {"variable": parameter.envvar, "stated_default": stated}
    schema |= {key: value for key, value in fixed.items() if value}
    return schema if parameter.required else schema | {"default": str(parameter.default)}


def _command(command):
    properties, required = {}, []
    annotated = _signature(command.callback).parameters
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        names = [f"argument {arguments.index(one) + 1}"] if one in arguments else [*one.opts, *one.secondary_opts]
        properties |= dict.fromkeys(names, _option(one, annotated[one.name].annotation))
        required += names[: one.required]
    return object_of(properties, required)


def command_line():
    """Every command, with each spelling of its flags."""
    group = typer.main.get_command(commands)
    context = typer.Context(group)
    every = {name: group.get_command(context, name) for name in group.list_commands(context)}
    return object_of({name: _command(command) for name, command in (every | {"walkwatch": group}).items()}, ())


def settings():
    return Settings.model_json_schema()


def _type(annotation):
    """Any class but a plain one is just "other", since it may be renamed or moved."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _type(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return {"anyOf": list(map(_type, arguments))}
    if origin is typing.Literal:
        return {"type": _PLAIN_TYPES[type(arguments[0])], "enum": list(arguments)}
    if annotation in (typing.Any, object, inspect.Parameter.empty):
        return {}
    return {"type": _PLAIN_TYPES.get(type(None) if annotation is None else origin or annotation, "other")}


def _signature(function):
    try:
        return inspect.signature(function, eval_str=True)
    except NameError:
        return inspect.signature(function)
    except ValueError:
        # An exception with no `__init__` of its own.
        return inspect.Signature()


def parameters_of(function):
    """Each with its type, its default, and its position unless it must be named."""
    properties, required = {}, []
    for position, (name, one) in enumerate(_signature(function).parameters.items()):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            properties["*" if one.kind == one.VAR_POSITIONAL else "**"] = {}
            continue
        name = f"only at {position}" if one.kind == one.POSITIONAL_ONLY else name
        properties[name] = _type(one.annotation) | ({} if one.kind == one.KEYWORD_ONLY else {"position": position})
        if one.default is one.empty:
            required.append(name)
        else:
            # A function's repr holds its address.
            properties[name]["default"] = one.default.__name__ if inspect.isfunction(one.default) else repr(one.default)
    return object_of(properties, required)


def _members(exported):
    """What our own classes give it, as opposed to pydantic's or Python's."""
    ours = [base for base in getattr(exported, "__mro__", ()) if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in vars(base)}
    public = [name for name in names if not name.startswith(("_", "model_")) or name in _PROTOCOLS]
    return {name: getattr(exported, name) for name in sorted(public)}


def _fields(exported):
    if dataclasses.is_dataclass(exported):
        return {field.name: field.type for field in dataclasses.fields(exported)}
    return {name: field.annotation for name, field in getattr(exported, "model_fields", {}).items()}


def library():
    """What each exported function, class and method takes; and what they, and properties and fields, give."""
    takes, gives = {}, {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            exported, path = getattr(package, name), f"{package.__name__}.{name}"
            members = {f"{path}.{name}": member for name, member in _members(exported).items()}
            for place, member in ({path: exported} | members).items():
                if callable(member):
                    takes[place] = parameters_of(member)
                function = getattr(member, "fget", None) or getattr(member, "func", member)
                gives[place] = _type(_signature(function).return_annotation) if inspect.isroutine(function) else {}
            gives |= {f"{path}.{name}": _type(kind) for name, kind in _fields(exported).items()}
            if isinstance(exported, type) and issubclass(exported, Exception):
                gives |= {f"{path} as a {base.__name__}": {} for base in exported.__mro__[1:-1]}
    return {"takes": object_of(takes, ()), "gives": object_of(gives, ())}
