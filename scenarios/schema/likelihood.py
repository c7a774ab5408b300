"""The `[detector]` keys."""

from hotzone.scenarios.schema.base import Section


class LikelihoodKeys(Section):
    pass
