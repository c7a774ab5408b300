"""The `[[fmu]]` tables."""

from hotzone.scenarios.schema.base import Section


class FmuTable(Section):
    pass
