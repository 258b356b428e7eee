"""The workflow's config files: read, completed with defaults, and checked against their JSON schema.

A *place* is a value's path through the sections, such as `survey.max_period`. Messages name it.
"""

from pathlib import Path
from typing import Any

import jsonschema
import yaml

from equiloop.errors import EquiloopError, located, quoted, suggestion
from equiloop.formats.text import read_text
from equiloop.limits import MAX_BODIES, MAX_TOML_BYTES, positive, whole_or_none
from equiloop.symmetry.values import number
from equiloop.window import Window

CONFIG_FILE = Path("config/config.yaml")
# The section `atlas` has a file of its own.
_ATLAS_FILE = Path("config/atlas.yaml")
# A library's message may quote a whole section of the file, so it is cut to so many characters.
_LONGEST_QUOTATION = 200
_TOP_PLACE = "at the top"


class _Loader(yaml.SafeLoader):
    """A loader that leaves 10:20 as text, since here it is a *window*: a range of the action.

    YAML 1.1 would read it as a number in base 60, 620.
    """

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and ":" in value:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)


def read_config(schema_file: Path, overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    """Return the working directory's config.

    Each value comes from `overrides` if it is there, or else from the files, or else from the schema's
    default.
    """
    schema = yaml.safe_load(schema_file.read_text(encoding="utf-8"))
    atlas_schema = schema["properties"].pop("atlas")
    overrides = dict(overrides or {})
    atlas_overrides = overrides.pop("atlas", {})

    with located(_ATLAS_FILE):
        given = _read_yaml(_ATLAS_FILE) if _ATLAS_FILE.exists() else {}
        atlas = _checked(_overridden(given, atlas_overrides), atlas_schema)
        _require_shooting_for_its_keys(_TOP_PLACE, atlas)
    with located(CONFIG_FILE):
        config = _checked(_overridden(_read_yaml(CONFIG_FILE), overrides), schema)
        _require_shooting_for_its_keys("survey", config["survey"])
    return config | {"atlas": atlas}


def _read_yaml(path: Path) -> Any:
    """Return the file's data. It may be indented with tabs or no-break spaces, which YAML itself forbids."""
    text = read_text(path, MAX_TOML_BYTES).replace("\N{NO-BREAK SPACE}", " ").expandtabs(2)
    try:
        return yaml.load(text, _Loader) or {}
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).split())[:_LONGEST_QUOTATION]
        raise EquiloopError(f"this is not valid YAML: {cause}. Correct that line.") from None


def _overridden(base: Any, overrides: Any) -> Any:
    """Return `base` with the values of `overrides`. Sections are joined key by key, at every depth."""
    if isinstance(base, dict) and isinstance(overrides, dict):
        return base | {key: _overridden(base.get(key), value) for key, value in overrides.items()}
    return overrides


def _checked(given: Any, schema: dict[str, Any]) -> dict[str, Any]:
    """Return the completed config, or refuse it with its most telling fault."""
    config = _completed(given, schema, keys=())
    faults = jsonschema.Draft202012Validator(schema).iter_errors(config)
    fault = jsonschema.exceptions.best_match(faults)
    if fault is None:
        return dict(config)
    place = _place(tuple(fault.absolute_path)) or _TOP_PLACE
    raise EquiloopError(f"{place}: {fault.message[:_LONGEST_QUOTATION]}. {_remedy(fault)}")


def _remedy(fault: Any) -> str:
    """Say how to mend a fault that jsonschema found, with the likeliest word for a mistyped one."""
    if fault.validator == "additionalProperties":
        known_keys = list(fault.schema["properties"])
        unknown_key = next(key for key in fault.instance if key not in known_keys)
        return f"{suggestion(unknown_key, known_keys)}The keys here are {', '.join(known_keys)}."
    remedy = "Correct the value; config/README.md explains the keys."
    if fault.validator == "enum":
        return suggestion(fault.instance, fault.schema["enum"]) + remedy
    return remedy


def _require_shooting_for_its_keys(place: str, search: dict[str, Any]) -> None:
    """Refuse the settings of a `search` that asks a descent for what only shooting can do."""
    if search["strategy"] == "shooting":
        return
    if search["target"] == "stable":
        raise EquiloopError(f"{place}: only shooting can aim at stable orbits. Set strategy: shooting.")
    if search.get("angular_momentum") is not None:
        raise EquiloopError(f"{place}: only shooting can hold the angular momentum. Set strategy: shooting.")


def _place(keys: tuple[Any, ...]) -> str:
    return ".".join(map(str, keys))


def _completed(value: Any, schema: dict[str, Any], keys: tuple[Any, ...]) -> Any:
    """Return the value that these `keys` lead to, with defaults filled in and in its proper type.

    A value that cannot be given that type is left as it is, for the schema's check to refuse.
    """
    if schema.get("type") == "object" and isinstance(value, dict):
        return _completed_section(value, schema, keys)
    if schema.get("type") == "array" and isinstance(value, list):
        return [_completed(item, schema["items"], keys) for item in value]
    if "format" in schema and value is not None:
        return _in_own_format(value, schema["format"], _place(keys))
    if isinstance(value, str | float):
        return _in_plain_type(value, schema, _place(keys))
    return value


def _completed_section(section: dict[Any, Any], schema: dict[str, Any], keys: tuple[Any, ...]) -> Any:
    """Complete each value of a section. The keys that the schema names may be typed in any letter case."""
    key_schemas = schema.get("properties", {})
    other_keys_schema = schema.get("additionalProperties") or {}
    values = {key: part["default"] for key, part in key_schemas.items() if "default" in part}
    for key, value in section.items():
        is_known = isinstance(key, str) and key.lower() in key_schemas
        values[key.lower() if is_known else key] = value
    return {
        key: _completed(value, key_schemas.get(key, other_keys_schema), (*keys, key))
        for key, value in values.items()
    }


def _in_own_format(value: Any, name: str, place: str) -> str | float | dict[str, float]:
    """Check and convert a value whose `format` in the schema has this `name`.

    A "window" is a range of the action, and a "period" a positive number. "periods" is either one period, or
    one for each number of bodies.
    """
    if name == "window":
        with located(place):
            return str(Window.of(value))
    if name == "periods" and isinstance(value, dict):
        return _periods_by_bodies(value, place)
    return positive(place, value)


def _periods_by_bodies(periods: dict[Any, Any], place: str) -> dict[str, float]:
    """Check a longest period for each number of bodies. The keys become text, as JSON needs them."""
    for bodies in periods:
        is_number_of_bodies = str(bodies).isdecimal() and 2 <= int(bodies) <= MAX_BODIES
        if not is_number_of_bodies:
            raise EquiloopError(
                f"{place}: {quoted(bodies)} is no number of bodies. Write {{3: 40, 4: 100}}, say."
            )
    return {str(int(bodies)): positive(f"{place}.{bodies}", period) for bodies, period in periods.items()}


def _in_plain_type(value: str | float, schema: dict[str, Any], place: str) -> Any:
    """Convert to the word, number or flag that the schema wants.

    Snakemake's --config gives every value inside a section as text, and YAML 1.1 reads even 1e-3 as text.
    """
    kind = schema.get("type")
    if kind == "integer":
        whole = whole_or_none(value)
        return value if whole is None else whole
    if kind == "number":
        return number(value, place)
    if isinstance(value, str) and "enum" in schema:
        return value.lower()
    if isinstance(value, str) and kind == "boolean":
        return {"true": True, "false": False}.get(value.lower(), value)
    return value
