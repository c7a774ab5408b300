"""A campaign as plain data: all that decides its rows, and nothing else."""

from typing import Any

from hotzone.scenarios.campaigns.inputs import own_modules, with_files
from hotzone.scenarios.campaigns.plan import Campaign
from hotzone.scenarios.campaigns.schema import Draw
from hotzone.scenarios.formats.files import fingerprint
from hotzone.scenarios.setup.loading import load


def as_data(campaign: Campaign) -> dict[str, Any]:
    """Only the keys that the user gave, so that later versions describe it in the same way."""
    unused = {"format", "name", "description", "seed"}
    return {
        "seed": campaign.seed,
        "repeats": campaign.repeats,
        "sweep": campaign.sweep,
        "random": {key: d.model_dump(exclude_none=True) for key, d in campaign.random.items()},
        "scenario": campaign.base.model_dump(exclude_unset=True, exclude=unused),
    }


def from_data(data: dict[str, Any], source: str) -> Campaign:
    """`source` is the name of the scenario, for messages."""
    base = load(data["scenario"])
    base._source = source
    random = {key: Draw(**draw) for key, draw in data["random"].items()}
    return Campaign("", "", base, data["seed"], data["repeats"], data["sweep"], random, [])


def block_modules(campaign: Campaign) -> dict[str, str]:
    return own_modules(block.type for block in campaign.base.blocks)


def identity(campaign: Campaign) -> dict[str, Any]:
    """The data, with the content of each file in place of its path."""
    modules = {name: fingerprint(path) for name, path in block_modules(campaign).items()}
    data: dict[str, Any] = with_files(as_data(campaign), fingerprint)
    return data | {"order of keys": [*campaign.sweep, *campaign.random], "modules": modules}


def first_difference(old: Any, new: Any, key: str = "") -> str | None:
    """The dotted key at which two pieces of plain data first differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = (first_difference(old.get(k), new.get(k), f"{key}.{k}") for k in old | new)
        return next(filter(None, found), None)
    return None if old == new else key.removeprefix(".")
