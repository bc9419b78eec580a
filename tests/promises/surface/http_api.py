"""The routes of the HTTP API, with their parameters, bodies and responses."""

from promises.surface.json_shapes import accepted, produced


def describe(openapi):
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            yield from _operation(operation, f"{method.upper()} {path}", openapi)


def _operation(operation, route, openapi):
    yield route
    for parameter in operation.get("parameters", ()):
        name = f"{parameter['in']} {parameter['name']}"
        yield from accepted(parameter["schema"], f"{route} {name}", openapi)
        if parameter.get("required"):
            yield f"{route}: requires {name}"
    body = operation.get("requestBody", {})
    if body.get("required"):
        yield f"{route}: requires a body"
    for content in body.get("content", {}).values():
        yield from accepted(content["schema"], f"{route} body", openapi)
    for status, response in operation["responses"].items():
        yield f"{route} {status}"
        for media_type, content in response.get("content", {}).items():
            yield f"{route} {status}: is {media_type}"
            yield from produced(content.get("schema", {}), f"{route} {status}", openapi)
