"""Whether a JSON Schema, or an OpenAPI document, still serves those who relied on an earlier one."""

import math
from dataclasses import dataclass, field
from functools import reduce

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
# The last three are our own, for commands and functions.
_FIXED = ("default", "position", "variable", "stated_default")


def _alternatives(schema, document):
    """A schema as a list of plain ones, each with at most one type."""
    if isinstance(schema, bool):
        return [{}] if schema else []
    if "$ref" in schema:
        return _alternatives(reduce(dict.get, schema["$ref"].split("/")[1:], document), document)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
        return [shared | plain for choice in choices for plain in _alternatives(choice, document)]
    if isinstance(schema.get("type"), list):
        return [schema | {"type": kind} for kind in schema["type"]]
    return [schema | {"enum": [schema["const"]]} if "const" in schema else schema]


def _includes(wide, narrow):
    kinds = wide.get("type"), narrow.get("type")
    return kinds[0] in (None, kinds[1]) or kinds == ("number", "integer")


@dataclass
class Comparison:
    """Nothing may go. Besides, what users send may not narrow, and what they get may not take a new type."""

    is_sent: bool
    old_document: dict = field(default_factory=dict)
    new_document: dict = field(default_factory=dict)

    def breaks(self, old, new, place=""):
        """A sentence for each way in which `new` breaks with `old`."""
        found = [
            f"{place}: its {key} was {old[key]!r}, and is {new.get(key, 'gone')!r}"
            for key in _FIXED
            if isinstance(old, dict) and isinstance(new, dict) and key in old and new.get(key) != old[key]
        ]
        olds, news = _alternatives(old, self.old_document), _alternatives(new, self.new_document)
        for before in olds:
            attempts = [list(self._of_one_type(before, now, place)) for now in news if _includes(now, before)]
            found += min(attempts, key=len, default=[f"{place} can no longer be {before.get('type', 'anything')}"])
        if not self.is_sent:
            strangers = [now for now in news if not any(_includes(before, now) for before in olds)]
            found += [f"{place} can now be {now.get('type', 'anything')}" for now in strangers]
        return found

    def _of_one_type(self, old, new, place):
        if "enum" in new and "enum" in old:
            yield from (f"{place} has lost the value {value!r}" for value in old["enum"] if value not in new["enum"])
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.breaks(schema, new["properties"][name], f"{place}.{name}")
            else:
                yield f"{place}.{name} is gone"
        for key in ("items", "additionalProperties", "propertyNames"):
            # Replies may gain fields, even where none were allowed.
            if (key in old or key in new) and (self.is_sent or isinstance(old.get(key), dict)):
                yield from self.breaks(old.get(key, True), new.get(key, True), f"{place}[]")
        was_required, is_required = set(old.get("required", ())), set(new.get("required", ()))
        if self.is_sent:
            yield from (f"{place}.{name} is now required" for name in sorted(is_required - was_required))
            yield from self._narrowings(old, new, place)
        else:
            yield from (f"{place}.{name} may now be left out" for name in sorted(was_required - is_required))

    @staticmethod
    def _narrowings(old, new, place):
        narrowed = [key for key in _LOWER_BOUNDS if new.get(key, -math.inf) > old.get(key, -math.inf)]
        narrowed += [key for key in _UPPER_BOUNDS if new.get(key, math.inf) < old.get(key, math.inf)]
        narrowed += [key for key in ("pattern", "multipleOf") if key in new and new[key] != old.get(key)]
        narrowed += ["enum"] * ("enum" in new and "enum" not in old)
        return [f"{place} is narrowed by {key} {new[key]!r}" for key in narrowed]


def object_of(properties, required=None):
    """Unless told otherwise, all its properties are required."""
    return {"type": "object", "properties": properties, "required": list(properties if required is None else required)}


def _bodies(message):
    return {kind: body.get("schema", {}) for kind, body in message.get("content", {}).items()}


def _request(operation):
    body = operation.get("requestBody", {})
    parameters = {f"{one['in']} {one['name']}": one for one in operation.get("parameters", ())}
    parts = {name: one["schema"] for name, one in parameters.items()} | _bodies(body)
    required = [name for name, one in parameters.items() if one.get("required")]
    return object_of(parts, required + ["body"] * body.get("required", False))


def _responses(operation):
    return object_of({status: object_of(_bodies(reply)) for status, reply in operation["responses"].items()})


def breaks_in_api(old, new):
    """A sentence for each way in which one OpenAPI document breaks with an earlier one."""
    found = []
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            route = f"{method.upper()} {path}"
            if (now := new["paths"].get(path, {}).get(method)) is None:
                found.append(f"{route} is gone")
                continue
            # Generated clients name their methods after it.
            if now.get("operationId") != before.get("operationId"):
                found.append(f"{route} has another operationId")
            found += Comparison(True, old, new).breaks(_request(before), _request(now), f"{route}: request")
            found += Comparison(False, old, new).breaks(_responses(before), _responses(now), f"{route}: reply")
    return found
