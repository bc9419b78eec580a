"""The keys and types of JSON documents, from a JSON schema or from an example.

A subject is a path, in which `[]` is any item of a list and `.*` any value of a mapping. Paths leave out
the names of classes, which may change.
"""

import json

from promises.surface.facts import limits

_JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}


def accepted(schema, subject, root=None):
    """Yield the facts about a document that users write. It may come to accept more."""
    for path, form in _forms(schema, subject, root or schema):
        yield from (f"{path}: accepts {kind}" for kind in _kinds(form))
        yield from (f"{path}: requires {key}" for key in form.get("required", ()))
        least = form.get("minimum", form.get("exclusiveMinimum"))
        yield from limits(path, least, form.get("maximum", form.get("exclusiveMaximum")))
        if isinstance(form.get("default"), str | int | float):
            yield f"{path}: defaults to {json.dumps(form['default'])}"


def produced(schema, subject, root=None):
    """Yield the facts about a document that users read. It may gain keys, and a key may gain no type."""
    for path, form in _forms(schema, subject, root or schema):
        yield path
        yield from (f"{path}: may be {kind}" for kind in _types(form))


def shown(document, subject):
    """Yield the facts about a document that users read, as far as one example shows them."""
    yield subject
    if document is not None:
        yield f"{subject}: may be {_JSON_TYPES[type(document)]}"
    if isinstance(document, dict):
        for key, value in document.items():
            yield from shown(value, f"{subject}.{key}")
    elif isinstance(document, list):
        for item in document:
            yield from shown(item, f"{subject}[]")


def _forms(schema, path, root):
    """Yield each path with each form that its value can take."""
    if not isinstance(schema, dict):
        return
    yield path, schema
    if "$ref" in schema:
        target = root
        for key in schema["$ref"].split("/")[1:]:
            target = target[key]
        yield from _forms(target, path, root)
    for keyword in ("anyOf", "oneOf", "allOf"):
        for form in schema.get(keyword, ()):
            yield from _forms(form, path, root)
    for key, inner in schema.get("properties", {}).items():
        yield from _forms(inner, f"{path}.{key}", root)
    yield from _forms(schema.get("additionalProperties"), f"{path}.*", root)
    yield from _forms(schema.get("items"), f"{path}[]", root)
    for place, inner in enumerate(schema.get("prefixItems", ())):
        yield from _forms(inner, f"{path}[{place}]", root)


def _types(form):
    kinds = form.get("type", [])
    return [kinds] if isinstance(kinds, str) else kinds


def _kinds(form):
    if "enum" in form or "const" in form:
        return [json.dumps(value) for value in form.get("enum", [form.get("const")])]
    return _types(form)
