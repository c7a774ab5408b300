"""A table's JSON Schema, as editors of TOML files read it."""

from typing import Any

from pydantic import BaseModel

_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def json_schema(table: type[BaseModel], title: str) -> dict[str, Any]:
    schema: dict[str, Any] = _for_toml(table.model_json_schema())
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema, "title": title}


def _for_toml(node: Any) -> Any:
    """TOML has no null, and a title that only repeats the key is noise."""
    if isinstance(node, list):
        return [_for_toml(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {
        _BOUNDS.get(key, key): _for_toml(value)
        for key, value in node.items()
        if value is not None and not (key == "title" and isinstance(value, str))
    }
    if isinstance(kept.get("description"), str):
        kept["description"] = " ".join(kept["description"].split())
    options = [option for option in kept.pop("anyOf", ()) if option != {"type": "null"}]
    return kept | {"anyOf": options} if len(options) > 1 else {**(options or [{}])[0], **kept}
