"""Each page's examples, run in order in an empty folder.

Python blocks run, as do the `hotzone` lines of `sh` blocks. A block with a title is written to
that file, and any other TOML block must load as a scenario. All TOML must fit its schema.
"""

import json
import re
import runpy
import shlex
import sys
import tomllib
import types
from pathlib import Path

import jsonschema
import pytest

from hotzone.scenarios import load

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def has_examples(page):
    return any(kind in ("python", "sh", "toml") for kind, _, _ in blocks(page))


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, hotzone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for kind, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), vars(script))
        elif kind == "toml":
            load(tomllib.loads(text))
        elif kind == "sh":
            for line in text.replace("\\\n", "").splitlines():
                words = shlex.split(line, comments=True)
                if "hotzone" in words[:2]:
                    status, _, err = hotzone(*words[words.index("hotzone") + 1 :])
                    assert status == 0, f"{line}\n{err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    names = {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - {"index.md"}
    assert [name for name in names if f"]({name})" not in index] == []


def test_the_reference_is_that_of_the_code():
    for name, text in runpy.run_path(str(DOCS / "reference/make.py"))["pages"]().items():
        stored = (DOCS / "reference" / name).read_text(encoding="utf-8")
        assert stored == text, "run: python docs/reference/make.py"


def test_every_toml_example_fits_its_schema(hotzone):
    scenario, campaign = (json.loads(hotzone("schema", *flag)[1]) for flag in ([], ["--campaign"]))
    texts = [text for page in PAGES for kind, _, text in blocks(page) if kind == "toml"]
    texts += [file.read_text(encoding="utf-8") for file in (ROOT / "examples").rglob("*.toml")]
    assert texts
    for data in map(tomllib.loads, texts):
        jsonschema.Draft7Validator(campaign if "scenario" in data else scenario).validate(data)
