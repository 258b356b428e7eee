"""The workflow's config file, checked against its schema."""

from pathlib import Path
from typing import Any

import jsonschema
import yaml

from equiloop.errors import EquiloopError, located, quoted
from equiloop.formats.files import read_text
from equiloop.formats.tomlfile import number
from equiloop.limits import MAX_BODIES, MAX_TOML_BYTES, positive
from equiloop.window import Window

CONFIG = Path("config/config.yaml")


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 10:20 as a number in base 60, 620. Here it stays the text of a window."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and ":" in value:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)


def read_config(schema_file: Path, overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    """The config with `overrides` laid over it, and the schema's defaults under it."""
    schema = yaml.safe_load(schema_file.read_text(encoding="utf-8"))
    with located(CONFIG):
        try:
            text = read_text(CONFIG, MAX_TOML_BYTES).replace("\u00a0", " ").expandtabs(2)
            config = yaml.load(text, _Loader) or {}
        except (yaml.YAMLError, RecursionError) as error:
            raise EquiloopError(
                f"this is not valid YAML: {' '.join(str(error).split())[:200]}. Correct that line."
            ) from None
        config = _completed(_laid_over(config, overrides or {}), schema)
        fault = jsonschema.exceptions.best_match(jsonschema.Draft202012Validator(schema).iter_errors(config))
        if fault:
            keys = fault.schema.get("properties") if fault.validator == "additionalProperties" else None
            remedy = (
                f"The keys here are {', '.join(keys)}."
                if keys
                else "Correct the value; docs/workflow.md lists the keys."
            )
            raise EquiloopError(
                f"{'.'.join(map(str, fault.absolute_path)) or 'at the top'}: {fault.message[:200]}. {remedy}"
            )
        _require_periods(config)
    return dict(config)


def _require_periods(config: dict[str, Any]) -> None:
    problems = {f"paper.problems.{name}": each for name, each in config["paper"]["problems"].items()}
    for place, search in (problems | {"survey": config["survey"]}).items():
        if (search["strategy"] == "shooting" or search.get("shooting_starts")) and not search.get(
            "max_period"
        ):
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
    if isinstance(value, str) and kind == "integer" and value.isdecimal():
        return int(value)
    if isinstance(value, str | float) and kind == "number":
        # YAML 1.1 reads 1e-3 as text.
        return number(value, place[1:])
    if isinstance(value, str) and kind == "boolean":
        return {"true": True, "false": False}.get(value.lower(), value)
    return value
