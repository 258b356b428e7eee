"""The workflow's config files, checked against their schema."""

from pathlib import Path
from typing import Any

import jsonschema
import yaml

from equiloop.errors import EquiloopError, located, quoted, suggestion
from equiloop.formats.files import read_text
from equiloop.limits import MAX_BODIES, MAX_TOML_BYTES, positive, whole_or_none
from equiloop.symmetry.values import number
from equiloop.window import Window

CONFIG, ATLAS = Path("config/config.yaml"), Path("config/atlas.yaml")


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 10:20 as a number in base 60, 620. Here it stays the text of a window."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and ":" in value:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)


def read_config(schema_file: Path, overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    """The config with `overrides` laid over it, and the schema's defaults under it.

    The section `atlas` has a file of its own.
    """
    schema, overrides = yaml.safe_load(schema_file.read_text(encoding="utf-8")), dict(overrides or {})
    with located(ATLAS):
        given = _laid_over(_read(ATLAS) if ATLAS.exists() else {}, overrides.pop("atlas", {}))
        atlas = _checked(given, schema["properties"].pop("atlas"))
        _require_period("at the top", atlas)
    with located(CONFIG):
        config = _checked(_laid_over(_read(CONFIG), overrides), schema)
        for name, search in config["paper"]["problems"].items():
            _require_period(f"paper.problems.{name}", search)
        _require_period("survey", config["survey"])
    return config | {"atlas": atlas}


def _read(path: Path) -> Any:
    try:
        return yaml.load(read_text(path, MAX_TOML_BYTES).replace("\u00a0", " ").expandtabs(2), _Loader) or {}
    except (yaml.YAMLError, RecursionError) as error:
        raise EquiloopError(
            f"this is not valid YAML: {' '.join(str(error).split())[:200]}. Correct that line."
        ) from None


def _checked(given: Any, schema: dict[str, Any]) -> dict[str, Any]:
    config = _completed(given, schema)
    fault = jsonschema.exceptions.best_match(jsonschema.Draft202012Validator(schema).iter_errors(config))
    if not fault:
        return dict(config)
    remedy = "Correct the value; config/README.md explains the keys."
    if fault.validator == "additionalProperties":
        keys = list(fault.schema["properties"])
        unknown = next(key for key in fault.instance if key not in keys)
        remedy = f"{suggestion(unknown, keys)}The keys here are {', '.join(keys)}."
    elif fault.validator == "enum":
        remedy = suggestion(fault.instance, fault.schema["enum"]) + remedy
    place = ".".join(map(str, fault.absolute_path)) or "at the top"
    raise EquiloopError(f"{place}: {fault.message[:200]}. {remedy}")


def _require_period(place: str, search: dict[str, Any]) -> None:
    if (search["strategy"] == "shooting" or search.get("shooting_starts")) and not search.get("max_period"):
        raise EquiloopError(
            f"{place}: shooting needs the longest scaled period to look for. Add the key max_period."
        )


def _periods(value: Any, place: str, by_bodies: bool) -> float | dict[str, float]:
    if not (by_bodies and isinstance(value, dict)):
        return positive(place, value)
    for bodies in value:
        if not (str(bodies).isdecimal() and 2 <= int(bodies) <= MAX_BODIES):
            raise EquiloopError(
                f"{place}: {quoted(bodies)} is no number of bodies. Write {{3: 40, 4: 100}}, say."
            )
    return {str(int(bodies)): positive(f"{place}.{bodies}", each) for bodies, each in value.items()}


def _laid_over(base: Any, top: Any) -> Any:
    if isinstance(base, dict) and isinstance(top, dict):
        return base | {key: _laid_over(base.get(key), value) for key, value in top.items()}
    return top


def _completed(value: Any, schema: dict[str, Any], place: str = "") -> Any:
    """With defaults filled in, and numbers restored: Snakemake's --config nests them as text."""
    kind = schema.get("type")
    if kind == "object" and isinstance(value, dict):
        known, others = schema.get("properties", {}), schema.get("additionalProperties") or {}
        defaults = {key: part["default"] for key, part in known.items() if "default" in part}
        given = {
            key.lower() if isinstance(key, str) and key.lower() in known else key: item
            for key, item in value.items()
        }
        return {
            key: _completed(item, known.get(key, others), f"{place}.{key}")
            for key, item in (defaults | given).items()
        }
    if schema.get("format") == "window" and value is not None:
        with located(place[1:]):
            return str(Window.of(value))
    if schema.get("format") in ("period", "periods") and value is not None:
        return _periods(value, place[1:], by_bodies=schema["format"] == "periods")
    if kind == "array" and isinstance(value, list):
        return [_completed(item, schema["items"], place) for item in value]
    if isinstance(value, str) and "enum" in schema:
        return value.lower()
    if isinstance(value, str | float) and kind == "integer":
        return value if (whole := whole_or_none(value)) is None else whole
    if isinstance(value, str | float) and kind == "number":
        # YAML 1.1 reads 1e-3 as text.
        return number(value, place[1:])
    if isinstance(value, str) and kind == "boolean":
        return {"true": True, "false": False}.get(value.lower(), value)
    return value
