"""Writes the reference pages from the code: python docs/reference/make.py"""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from enum import EnumType
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import typer.main

from hotzone.fmu.models import variables_of
from hotzone.scenarios import load
from hotzone.scenarios.campaigns.schema import CampaignFile
from hotzone.scenarios.cli import application
from hotzone.scenarios.formats.json_schema import json_schema
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.setup.schema import scenario_schema

NOTE = "<!-- Written by docs/reference/make.py. Change the code, and run that. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def tables_in(node, is_list=False):
    """The names of the tables that a key may hold, and whether it holds a list of them."""
    if "$ref" in node:
        yield node["$ref"].rpartition("/")[2], is_list
    for option in [*node.get("anyOf", ()), node.get("additionalProperties")]:
        yield from tables_in(option, is_list) if isinstance(option, dict) else ()
    yield from tables_in(node["items"], True) if "items" in node else ()


def key_row(key, node, required):
    default = json.dumps(node["default"], ensure_ascii=False) if "default" in node else ""
    words = [w for each in (node, *node.get("anyOf", ())) for w in each.get("enum", ())]
    words += [node["const"]] if "const" in node else []
    choices = f" One of {', '.join(f'`{json.dumps(word)}`' for word in words)}." * bool(words)
    shown = "a table" if len(default) > 40 else default and f"`{default}`"
    return f"`{key}`", "required" if key in required else shown, node["description"] + choices


def key_sections(schema, node, path, seen):
    own = node["properties"]
    if path.startswith("load") and "c_rate" in own and "file" in own:
        shared = schema["$defs"]["LogTable"]["properties"].keys() - {"file"}
        own = {key: each for key, each in own.items() if key not in shared}
        yield "With `file`, it also takes the keys of [`[[log]]`](#log)."
    rows = [key_row(*pair, node.get("required", ())) for pair in own.items()]
    yield table(["Key", "Default", "Meaning"], rows)
    for key, each in own.items():
        for name, is_list in tables_in(each):
            if name not in seen and "properties" in schema["$defs"][name]:
                own_name = path + key + ".KEY" * ("additionalProperties" in each)
                yield f"## `[[{own_name}]]`" if is_list else f"## `[{own_name}]`"
                seen.add(name)
                yield from key_sections(schema, schema["$defs"][name], f"{path}{key}.", seen)


def keys_page(title, schema, intro):
    return [f"# {title}", intro, *key_sections(schema, schema, "", set())]


def commands_page():
    yield "# Commands"
    yield "With `--json`, a command prints one JSON object on standard output, and nothing else."
    yield table(
        ["Exit status", "Meaning"],
        [
            ("0", "The job ran, whether or not it raised an alarm"),
            ("1", "A campaign ran, and a requirement is not met"),
            ("2", "Bad input, or a job past a limit. One message says what is expected"),
        ],
    )
    for name, command in typer.main.get_command(application()).commands.items():
        rows = []
        for each in command.params:
            is_option = each.opts[0].startswith("--")
            flags = " / ".join(each.opts + each.secondary_opts) if is_option else ""
            hint = get_type_hints(command.callback)[each.name]
            enums = (kind for kind in (hint, *get_args(hint)) if isinstance(kind, EnumType))
            choices = "|".join(word.value for kind in enums for word in kind)
            rows.append((f"`{f'{flags} {each.metavar or choices}'.strip()}`", each.help or ""))
        yield from (f"## `hotzone {name}`", command.help, table(["Argument", "Meaning"], rows))


def signature(name, item):
    try:
        found = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return name
    parts = []
    for each in found:
        if each.kind == each.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        is_plain = isinstance(each.default, int | float | str | None) or each.default == ()
        default = f"={each.default!r}" if is_plain else "" if each.default is each.empty else "=…"
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        parts += [stars + each.name + default] * (each.name != "self")
    return f"{name}({', '.join(parts)})"


def described(item):
    text = inspect.cleandoc(item.__doc__ or "")
    if is_dataclass(item) and text.startswith(f"{getattr(item, '__name__', '')}("):
        return []
    is_laid_out = re.compile(r"^(Update|Output|Initial):", re.MULTILINE).search
    return [f"```text\n{p}\n```" if is_laid_out(p) else p for p in text.split("\n\n") if p]


def python_page():
    yield "# Python"
    yield (
        "These names are public, with the methods that this manual shows. Blocks take SI units and "
        "kelvin. Bad input raises `InputError`."
    )
    for package in ("hotzone.scenarios", "hotzone.blocks", "hotzone.fmu"):
        yield f"## `{package}`"
        for name in sorted(import_module(package).__all__, key=str.lower):
            item = getattr(import_module(package), name)
            yield f"### `{name}`"
            is_returned = name in ("Campaign", "CampaignResult", "Fit", "Result", "Scenario")
            if callable(item) and not is_returned:
                yield f"`{signature(name, item)}`"
            yield from described(item) if callable(item) else [f"A `{type(item).__name__}`."]
            if is_returned and is_dataclass(item):
                own = (f"`{each.name}`" for each in fields(item) if each.name[0] != "_")
                yield f"It has {', '.join(own)}."


def fmu_page():
    yield "# FMU variables"
    yield (
        "Everything is SI, with temperatures in kelvin. `[n]` marks an array, which in FMI 2 is "
        "the scalars `name[1]`, `name[2]`…. An FMU has more ports where its scenario uses more, "
        "such as a demand of power. [Exporting FMUs](../fmu.md) covers `system.fmu` and "
        "`detector.fmu`."
    )
    likelihood, seen = {"detector.kind": "likelihood"}, set()
    cases = [("hot-spot", {"protection.action": "derate"}), ("hot-spot", likelihood)]
    cases += [("fast-charge", {}), ("module-12", {"voltages.enabled": True})]
    for scenario, changes in [*cases, ("module-12", likelihood)]:
        for name, block in assemble(load(scenario, changes)).diagram.blocks.items():
            if type(block) not in seen:
                seen.add(type(block))
                rows = [
                    (f"`{v.name}{'[n]' * v.start.ndim}`", v.role, v.type, v.unit, v.meaning)
                    for v in variables_of(block)
                ]
                yield f"## `{name}.fmu` ({type(block).__name__})"
                yield table(["Variable", "Role", "Type", "Unit", "Meaning"], rows)


def pages():
    scenario = (
        "[Scenarios](../scenario-file.md) explains the file. The defaults of `[cell]` are those of "
        "the preset, and `[plant]` takes the same keys."
    )
    campaign = "[Campaigns](../campaigns.md) explains the file."
    made = {
        "scenario-keys": keys_page("Scenario keys", scenario_schema(), scenario),
        "campaign-keys": keys_page("Campaign keys", json_schema(CampaignFile, ""), campaign),
        "commands": commands_page(),
        "python": python_page(),
        "fmu-variables": fmu_page(),
    }
    return {f"{name}.md": "\n\n".join([*parts, NOTE]) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        Path(__file__).with_name(file).write_text(text, encoding="utf-8")
