"""The JSON Schema, against an independent validator."""

import json
import tomllib

import pytest
from jsonschema import Draft7Validator


@pytest.fixture
def schema(hotzone):
    return json.loads(hotzone("schema")[1])


@pytest.mark.parametrize("flags", [[], ["--campaign"]])
def test_it_is_a_schema_and_every_key_has_a_meaning(flags, hotzone):
    schema = json.loads(hotzone("schema", *flags)[1])
    Draft7Validator.check_schema(schema)
    for table in (schema, *schema["$defs"].values()):
        keys = table.get("properties", {})
        assert [key for key in keys if not keys[key].get("description")] == []


def test_defaults_are_those_of_the_preset(schema):
    assert schema["properties"]["sample_time_s"]["default"] == 0.1
    assert schema["$defs"]["CellTable"]["properties"]["capacity_Ah"]["default"] == 10


def test_every_built_in_fits_the_schema_that_new_links(hotzone, tmp_path, schema):
    for each in json.loads(hotzone("list", "--json")[1])["scenarios"]:
        assert hotzone("new", each["name"], "--out", tmp_path)[0] == 0
        text = (tmp_path / f"{each['name']}.toml").read_text(encoding="utf-8")
        linked = tmp_path / text.splitlines()[0].removeprefix("#:schema ")
        assert json.loads(linked.read_text(encoding="utf-8")) == schema
        Draft7Validator(schema).validate(tomllib.loads(text))
    assert len(list(tmp_path.glob("*.json"))) == 1


def test_a_resolved_scenario_fits(hotzone, tmp_path, schema):
    hotzone("run", "module-12", "--set", "duration_s=5", "--out", tmp_path)
    Draft7Validator(schema).validate(tomllib.loads((tmp_path / "scenario.toml").read_text("utf-8")))


@pytest.mark.parametrize(
    "text", ["durration_s = 1", "duration_s = -1", "cell.width_mm = 'wide'", "detector.kind = 'x'"]
)
def test_mistakes_do_not_fit(text, schema):
    assert not Draft7Validator(schema).is_valid(tomllib.loads(text))


def test_new_keeps_a_strangers_schema(hotzone, tmp_path):
    (tmp_path / "hotzone.schema.json").write_text("mine")
    hotzone("new", "hot-spot", "--out", tmp_path)
    assert (tmp_path / "hotzone.schema.kept-1.json").read_text() == "mine"
