"""Strict models, and their validation errors in plain words."""

import ast
import inspect
import sys
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler, model_validator
from pydantic_core import CoreSchema, PydanticCustomError


def quoted(text: object, longest: int = 60) -> str:
    """A user's text, made safe to repeat in a message."""
    shown = repr(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def unknown(what: str, given: object, known: Iterable[str]) -> str:
    """The message for a name that is not among the `known` ones. It suggests the nearest."""
    names = list(known)
    nearest = get_close_matches(str(given)[:60].lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean '{nearest[0]}'? " if nearest else ""
    return f"unknown {what} {quoted(given)}; {hint}Choose from: {', '.join(names)}"


def invalid(field: str, reason: str) -> PydanticCustomError:
    """An error for a model's validator to raise about one of its fields."""
    return PydanticCustomError("invalid", "{reason}", {"field": field, "reason": reason})


@cache
def _field_docstrings(module: str) -> dict[tuple[str, str], str]:
    """The docstrings under a module's annotated attributes, by class and attribute."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (OSError, TypeError, KeyError):
        return {}
    docstrings = {}
    for kind in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for statements in pairwise(kind.body):
            match statements:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    docstrings[kind.name, name] = inspect.cleandoc(text)
    return docstrings


class StrictModel(BaseModel):
    """Refuses unknown keys, naming the nearest known one, and never takes true or "1" for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Describes each field by its docstring. Pydantic would read those at every import, which is slow."""
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, field in cls.model_fields.items():
            owner = next(kind for kind in cls.__mro__ if name in inspect.get_annotations(kind))
            text = field.description or _field_docstrings(owner.__module__).get((owner.__name__, name))
            if text and (key := field.alias or name) in properties:
                properties[key] = properties[key] | {"description": text}
        return schema

    @model_validator(mode="before")
    @classmethod
    def _name_the_nearest_key(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise invalid(quoted(key).strip("'"), unknown("key", key, cls.model_fields))
        return given


def field_and_reason(error: Mapping[str, Any], tags: Iterable[str] = ()) -> tuple[str, str]:
    """The field and the reason of a pydantic error. `tags` are union labels, which are no part of a path."""
    context, hidden = error.get("ctx", {}), set(tags)
    steps = [step for step in error["loc"] if step not in hidden]
    reason = error["msg"].removeprefix("Value error, ")
    if error["type"] == "invalid":
        steps.append(context["field"])
    elif error["type"] == "union_tag_invalid":
        steps.append("kind")
        reason = unknown("kind", context["tag"], context["expected_tags"].replace("'", "").split(", "))
    elif error["type"] == "union_tag_not_found":
        steps.append("kind")
        reason = "Field required"
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps if step != "")
    return path.removeprefix("."), reason
