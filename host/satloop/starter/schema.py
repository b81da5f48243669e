"""JSON Schemas of the scenario and rig files, made from the models that check them."""

import json
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.errors import InputError
from satloop.files.sections import suggest
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig

_DIALECT = "http://json-schema.org/draft-07/schema#"  # the newest that TOML editors all read
_PLACE = "#/definitions/{model}"


class _ForToml(GenerateJsonSchema):
    """TOML has no null, so an optional key is one that may be left out."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        default = schema.get("default")
        if default is None or isinstance(default, BaseModel):  # its keys tell their own
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(file_kind: str) -> str:
    """For `scenario`, of either kind, or `rig`. Checks across keys are beyond a schema."""
    makers = {"scenario": _scenario, "rig": _rig}
    if file_kind not in makers:
        raise InputError(f"--schema {file_kind}: no such schema; {suggest(file_kind, makers)}")
    schema = {"$schema": _DIALECT, "title": f"satloop {file_kind}", **makers[file_kind]()}
    return json.dumps(schema, indent=2) + "\n"


def _scenario() -> dict[str, Any]:
    (formation, constellation), definitions = _define(FormationScenario, ConstellationScenario)
    for model in (FormationScenario, ConstellationScenario):
        required = definitions[model.__name__].get("required", [])
        required[:] = [key for key in required if key != "name"]  # the file's name stands in
    faults = definitions[FormationScenario.__name__]["properties"]["fault"]
    fault = definitions[faults["items"]["$ref"].rpartition("/")[2]]
    fault["properties"]["kind"]["enumDescriptions"] = [kind.effect for kind in KINDS.values()]
    fault["allOf"] = [
        {"if": _of_kind(name), "then": {"required": kind.needs}}
        for name, kind in KINDS.items()
        if kind.needs
    ]
    return {
        "if": _of_kind("constellation"),
        "then": constellation,
        "else": formation,
        "definitions": definitions,
    }


def _of_kind(name: str) -> dict[str, Any]:
    return {"properties": {"kind": {"const": name}}, "required": ["kind"]}


def _rig() -> dict[str, Any]:
    _, definitions = _define(Rig)
    return {**definitions.pop("Rig"), "title": "satloop rig", "definitions": definitions}


def _define(*models: type[BaseModel]) -> tuple[list[JsonSchemaValue], dict[str, Any]]:
    """A reference to each model, and the definitions of all that they use."""
    references, shared = models_json_schema(
        [(model, "validation") for model in models], ref_template=_PLACE, schema_generator=_ForToml
    )
    return [references[model, "validation"] for model in models], shared["$defs"]
