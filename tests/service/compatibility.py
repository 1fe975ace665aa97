"""The changes to an OpenAPI document that would break a program written against it.

A request may come to allow more, and a response to promise more. New fields, routes, members of
a union and values of an enumeration are allowed anywhere.
"""

_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")


def breaking_changes(old, new):
    comparison = _Comparison(old, new)
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            place, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if after is None:
                yield f"{place} is gone"
            else:
                yield from comparison.operations(before, after, place)


def _parameters(operation):
    """As the fields of an object, so that one comparison serves."""
    listed = {f"{p['in']} {p['name']}": p for p in operation.get("parameters", [])}
    required = [name for name, parameter in listed.items() if parameter.get("required")]
    return {"properties": {name: p["schema"] for name, p in listed.items()}, "required": required}


def _members(schema):
    """The alternatives of a schema, by their component's name or else their type."""
    members = schema.get("anyOf") or schema.get("oneOf")
    if not members:
        return {schema.get("$ref") or schema.get("type"): schema}
    return {name: inner for member in members for name, inner in _members(member).items()}


class _Comparison:
    def __init__(self, old, new):
        self._old, self._new, self._seen = (
            old["components"]["schemas"],
            new["components"]["schemas"],
            set(),
        )

    def operations(self, old, new, place):
        if (old["operationId"], old["tags"][0]) != (new["operationId"], new["tags"][0]):
            yield f"{place} has another name in generated clients"
        yield from self._schemas(_parameters(old), _parameters(new), place, sent=True)
        yield from self._bodies(old.get("requestBody", {}), new.get("requestBody", {}), place, True)
        for status, response in old["responses"].items():
            if status not in new["responses"]:
                yield f"{place} no longer answers {status}"
            yield from self._bodies(response, new["responses"].get(status, {}), place, False)

    def _bodies(self, old, new, place, sent):
        for media_type, content in old.get("content", {}).items():
            if now := new.get("content", {}).get(media_type):
                yield from self._schemas(content["schema"], now["schema"], place, sent)
            else:
                yield f"{place} lost {media_type}"

    def _schemas(self, old, new, place, sent):
        before, after = _members(old), _members(new)
        if sent and old.get("default", new.get("default")) != new.get("default"):
            yield f"{place} has another default"
        for name in before.keys() - after.keys():
            if sent or name != "null":
                yield f"{place} is no longer {name}"
        for name in after.keys() - before.keys():
            if not sent and not str(name).startswith("#"):
                yield f"{place} may now be {name}"
        for name in before.keys() & after.keys():
            if not str(name).startswith("#"):
                yield from self._alike(before[name], after[name], place, sent)
            elif (name, sent) not in self._seen:
                self._seen.add((name, sent))
                title = name.rpartition("/")[2]
                yield from self._schemas(self._old[title], self._new[title], title, sent)

    def _alike(self, old, new, place, sent):
        if old.get("const") != new.get("const") or set(old.get("enum", ())) - set(
            new.get("enum", ())
        ):
            yield f"{place} lost a value"
        if sent:
            tighter = [k for k in _CEILINGS if k in new and new[k] < old.get(k, float("inf"))]
            tighter += [k for k in _FLOORS if k in new and new[k] > old.get(k, -float("inf"))]
            tighter += [k for k in ("pattern", "enum") if k in new and k not in old]
            yield from (f"{place} has a tighter {keyword}" for keyword in tighter)
        was, now = set(old.get("required", ())), set(new.get("required", ()))
        for name in now - was if sent else was - now:
            yield f"{place}.{name} is {'now' if sent else 'no longer'} required"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self._schemas(field, new["properties"][name], f"{place}.{name}", sent)
            else:
                yield f"{place}.{name} is gone"
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
                yield from self._schemas(old[inner], new[inner], f"{place}[]", sent)
