"""An FMU's C sources, which compile from one file and export nothing but prefixed functions."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

MAIN_FILE, NUMBERS_FILE = "all.c", "numbers.h"

_PACKAGE = Path(__file__).resolve().parent.parent
_INCLUDE = re.compile(r'^#include "([\w.]+)"', re.MULTILINE)
_SYSTEM_INCLUDE = re.compile(r"^#include <[\w./]+>", re.MULTILINE)
_MACRO = re.compile(r"^# *define +(\w+)", re.MULTILINE)
_NOT_CODE = re.compile(
    r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|^\#(?:\\\n|[^\n])*""",
    re.MULTILINE | re.DOTALL,
)
_SHARED = ("model.h", "store.h")
_PREFIX = """\
/* The FMU {name}. It needs the standard's headers, a C99 library, and no file. */

/* CMake defines the second of these for a shared library, whose functions take no prefix. */
#if !defined(FMI{fmi}_FUNCTION_PREFIX) && !defined({name}_EXPORTS) && \\
    !defined(FMI{fmi}_OVERRIDE_FUNCTION_PREFIX)
#define FMI{fmi}_FUNCTION_PREFIX {name}_
#define HAS_OWN_PREFIX
#endif
#define ALL_IN_ONE
"""
_ALIASES = """
/* Some copies of the header, FMPy's among them, ignore the prefix. The functions then get both
 * names, and the bare one is weak, so that several FMUs still link into one program. */
#define IGNORES_PREFIX 1
#if defined(HAS_OWN_PREFIX) && defined(__ELF__) && fmi2FullName(IGNORES_PREFIX)
#define PRAGMA(text) _Pragma(#text)
#define BOTH_NAMES(bare) \\
    PRAGMA(weak bare) FMI2_Export bare##TYPE {name}_##bare __attribute__((alias(#bare)));
{aliases}
#endif
"""


@cache
def source_paths() -> dict[str, Path]:
    folders = (_PACKAGE / "models", _PACKAGE / "native" / "runtime")
    return {path.name: path for folder in folders for path in sorted(folder.rglob("*.[ch]"))}


def kind_name(model_file: str) -> str:
    return f"hotzone_{Path(model_file).stem}_kind"


def source_files(name: str, model_files: Sequence[str], fmi: int) -> dict[str, bytes]:
    """All but the numbers, and the FMI headers, which importers supply."""
    texts = _gathered("kind.h", f"fmi{fmi}.c", *model_files)
    system = sorted({line for text in texts.values() for line in _SYSTEM_INCLUDE.findall(text)})
    wrappers = {f"with_{Path(file).stem}.h": _wrapper(file) for file in model_files}
    included = ["store.h", *wrappers, NUMBERS_FILE, f"fmi{fmi}.c"]
    lines = [_PREFIX.format(name=name, fmi=fmi), *system, *(f'#include "{x}"' for x in included)]
    if fmi == 2:
        aliases = "\n".join(f"BOTH_NAMES({function})" for function in _fmi2_functions(texts))
        lines.append(_ALIASES.format(name=name, aliases=aliases))
    files = {MAIN_FILE: "\n".join(lines) + "\n", **wrappers, **texts}
    return {file: text.encode() for file, text in files.items()}


def _fmi2_functions(texts: dict[str, str]) -> list[str]:
    text = texts["fmi2.c"]
    plain = re.findall(r"^(?:[\w ]+[ *]|[A-Z_]+\()(fmi2\w+)[(,]", text, re.MULTILINE)
    kinds = re.findall(r"^ACCESSORS\((\w+)", text, re.MULTILINE)
    return plain + [f"fmi2{verb}{kind}" for kind in kinds for verb in ("Get", "Set")]


def _gathered(*names: str) -> dict[str, str]:
    """These files, and all that they include."""
    texts: dict[str, str] = {}
    unread = list(names)
    while unread:
        name = unread.pop()
        if name in source_paths() and name not in texts:
            texts[name] = source_paths()[name].read_text(encoding="utf-8")
            unread += _INCLUDE.findall(texts[name])
    return texts


@cache
def _wrapper(model_file: str) -> str:
    """Includes a model under names of its own, since every model defines `Model` and its like."""
    texts = [text for name, text in _gathered(model_file, "kind.h").items() if name not in _SHARED]
    macros = {"KIND", *(macro for text in texts for macro in _MACRO.findall(text))}
    names = sorted({name for text in texts for name in _declared(text)} - macros)
    stem = Path(model_file).stem
    lines = [
        f"/* {model_file}, under names that no other model has. */",
        *(f"#define {name} {stem}__{name}" for name in names),
        f"#define KIND {kind_name(model_file)}",
        f'#include "{model_file}"',
        '#include "kind.h"',
        *(f"#undef {name}" for name in [*names, *sorted(macros)]),
    ]
    return "\n".join(lines) + "\n"


def _declared(text: str) -> Iterator[str]:
    """The names of a C file's functions, constants, types, tags and enumerators."""
    tokens = ["", "", *re.findall(r"\w+|\S", _NOT_CODE.sub(" ", text)), ""]
    scopes: list[str] = []
    is_value = False
    for at in range(2, len(tokens) - 1):
        earlier, before, token, after = tokens[at - 2 : at + 2]
        if token in "([{":
            scopes.append("enum" if token == "{" and "enum" in (before, earlier) else token)
        elif token in ")]}":
            scopes.pop()
        elif not scopes and token in "=,;":
            is_value = token == "="
        elif token.isidentifier() and not is_value:
            is_named = not scopes and after in "([=,;" and token != "__attribute__"
            is_tag = before in ("struct", "union", "enum") and after == "{"
            is_pointer = scopes == ["("] and (earlier, before, after) == ("(", "*", ")")
            is_enumerator = scopes[-1:] == ["enum"] and before in "{,"
            is_return_type = after == "(" and tokens[at + 2] == "*"
            if (is_named and not is_return_type) or is_tag or is_pointer or is_enumerator:
                yield token
