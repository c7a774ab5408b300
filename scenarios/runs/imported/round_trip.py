"""Running a scenario through its own exported FMUs."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hotzone.blocks.core import Array, Block, Signals, State, Steps
from hotzone.fmu.export import Backend, export_block
from hotzone.fmu.importing.block import ImportedFmu
from hotzone.scenarios.runs.rig import Rig

_PREFIX = "timekeeper."


@contextmanager
def as_own_fmus(rig: Rig, backend: Backend = "auto", fmi: int = 2) -> Iterator[None]:
    """While inside, each block of the rig is its own FMU, exported and imported again."""
    blocks = rig.diagram.blocks
    with ExitStack() as stack:
        stack.callback(blocks.update, dict(blocks))
        with tempfile.TemporaryDirectory(prefix="hotzone-") as folder, rig.scenario.blaming():
            for name, block in blocks.items():
                if isinstance(block, ImportedFmu):
                    continue
                path = Path(folder, f"{name}.fmu")
                export_block(block, path, backend=backend, fmi=fmi, cross=False)
                has_own_events = type(block).breakpoints is not Block.breakpoints and block.state
                fmu = (_Timed if has_own_events else ImportedFmu)(path, like=block)
                fmu.file.label = path.name
                stack.callback(fmu.reset)
                blocks[name] = fmu
        yield


class _Timed(ImportedFmu):
    """For a block whose breakpoints depend on its state, as a protection's do.

    A co-simulation FMU can't announce them, so the block runs alongside, for their times alone.
    """

    like: Block

    def reset(self) -> None:
        super().reset()
        self.like.reset()

    def save(self) -> State:
        return super().save() | {_PREFIX + key: value for key, value in self.like.save().items()}

    def restore(self, saved: State) -> None:
        own = {key: value for key, value in saved.items() if not key.startswith(_PREFIX)}
        super().restore(own)
        self.like.restore({key.removeprefix(_PREFIX): saved[key] for key in saved.keys() - own})

    def advance(self, t: Array, dt: Steps, *args: Any, **inputs: Array) -> Signals:
        self.like.advance(t, dt, **inputs)
        return super().advance(t, dt, **inputs)
