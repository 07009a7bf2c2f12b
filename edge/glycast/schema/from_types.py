"""Turns Python types into JSON Schemas of draft 7, which is the draft that AsyncAPI builds on."""

import ast
import functools
import inspect
import sys
from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    NotRequired,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from glycast.schema.terms import TERMS, Schema

_JSON_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean", NoneType: "null"}


class PayloadForm(NamedTuple):
    """One form of a payload whose fields depend on each other, as an event's value does on its kind."""

    name: str
    description: str
    base: type  # a TypedDict
    fields: Mapping[str, Any]  # the types that differ from the base's. None leaves a field out
    required: Sequence[str] = ()  # besides those that the base requires
    optional: Sequence[str] = ()  # although the base requires them


class NamedSchemas:
    """Collects a schema for each TypedDict and form that it meets, and hands out references to them."""

    def __init__(self) -> None:
        self.by_name: dict[str, Schema] = {}

    def of(self, hint: Any) -> Schema:
        """`hint` is a type, a PayloadForm, or a schema. A schema's `anyOf` and `items` may hold any of the three."""
        origin, arguments = get_origin(hint), get_args(hint)
        if isinstance(hint, dict):
            inner: Schema = {"items": self.of(hint["items"])} if "items" in hint else {}
            return hint | inner | ({"anyOf": [self.of(each) for each in hint["anyOf"]]} if "anyOf" in hint else {})
        if isinstance(hint, PayloadForm):
            return self._reference(hint)
        if is_typeddict(hint):
            return self._reference(PayloadForm(hint.__name__.removesuffix("Payload"), hint.__doc__, hint, {}))
        if origin is NotRequired:
            return self.of(arguments[0])
        if origin is Annotated:
            return self.of(arguments[0]) | TERMS[arguments[1]]
        if origin is Literal:
            return self.of(type(arguments[0])) | {"enum": list(arguments)}
        if origin in (Union, UnionType):
            return _either([self.of(each) for each in arguments])
        if origin is list:
            return {"type": "array", "items": self.of(arguments[0])}
        if origin is dict:
            keys, values = map(self.of, arguments)
            known = {"properties": dict.fromkeys(keys["enum"], values)} if "enum" in keys else {}
            return {"type": "object", **known, "additionalProperties": values}
        return {"type": _JSON_TYPES[hint]}

    def _reference(self, form: PayloadForm) -> Schema:
        """An object may have further fields, so that a program which validates can live with a later release."""
        if form.name not in self.by_name:
            hints, texts = get_type_hints(form.base, include_extras=True), _field_texts(form.base)
            kept = {name: hint for name, hint in (hints | dict(form.fields)).items() if hint is not None}
            needed = {name for name, hint in hints.items() if get_origin(hint) is not NotRequired} | {*form.required}
            self.by_name[form.name] = {
                "type": "object",
                "description": form.description,
                "required": [name for name in kept if name in needed and name not in form.optional],
                "properties": {name: described(self.of(hint), texts[name]) for name, hint in kept.items()},
            }
        return {"$ref": f"#/components/schemas/{form.name}"}


def described(schema: Schema, text: str) -> Schema:
    if "$ref" in schema:  # draft 7 ignores whatever stands beside a reference
        return {"description": text, "allOf": [schema]}
    rest = {key: value for key, value in schema.items() if key != "description"}
    return {"description": f"{text} {schema.get('description', '')}".rstrip(), **rest}


def _either(choices: list[Schema]) -> Schema:
    """Most keywords apply to one JSON type only, so choices of different types can share one schema."""
    if any("$ref" in each or "enum" in each for each in choices):
        return {"anyOf": choices}
    return {key: value for each in choices for key, value in each.items()} | {"type": [c["type"] for c in choices]}


def _field_texts(owner: type) -> dict[str, str]:
    return _module_texts(owner.__module__)[owner.__name__]


@functools.cache
def _module_texts(module: str) -> dict[str, dict[str, str]]:
    """The text under each field of each class, with those of its bases. Python keeps none of it at run time."""
    texts: dict[str, dict[str, str]] = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.ClassDef):
            bases = (texts.get(ast.unparse(base), {}) for base in node.bases)
            fields = texts[node.name] = {name: text for base in bases for name, text in base.items()}
            for pair in pairwise(node.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                        fields[name] = " ".join(text.split())
    return texts
