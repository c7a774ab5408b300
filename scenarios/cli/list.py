"""hotzone list"""

from hotzone.scenarios.cli.options import AsJson
from hotzone.scenarios.cli.terminal import say, say_json
from hotzone.scenarios.formats.documents import read_toml
from hotzone.scenarios.setup.loading import built_in_scenarios


def command(as_json: AsJson = False) -> None:
    """List the built-in scenarios."""
    known = {name: read_toml(path)["description"] for name, path in built_in_scenarios().items()}
    if as_json:
        say_json(
            {"scenarios": [{"name": name, "description": text} for name, text in known.items()]}
        )
    else:
        width = max(map(len, known))
        say(f"{name:{width}}  {text}" for name, text in known.items())
