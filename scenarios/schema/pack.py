"""The `[pack]` table."""

from hotzone.scenarios.schema.base import Section


class PackTable(Section):
    pass
