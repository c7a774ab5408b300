"""The runs that are left, handed out in stretches of about a second's work."""

from collections import deque

from hotzone.scenarios.campaigns.work import Part

_SECONDS, _MOST_RUNS, _GROWTH = 0.6, 4096, 4


class Backlog:
    def __init__(self, stretches: list[range]) -> None:
        self._stretches, self._size = deque(stretches), 1
        self._seconds_per_run = 0.0

    def __len__(self) -> int:
        return sum(map(len, self._stretches))

    @property
    def seconds_left(self) -> float:
        """For one process, at the latest pace."""
        return len(self) * self._seconds_per_run

    def take(self, shared_by: int = 1) -> range:
        """Stretches shrink near the end, so that workers finish together."""
        size = min(self._size, max(len(self) // shared_by, self._size // 8, 1))
        first = self._stretches.popleft()
        if len(first) > size:
            self._stretches.appendleft(first[size:])
        return first[:size]

    def learn(self, part: Part) -> None:
        self._seconds_per_run = max(part.seconds, 1e-6) / len(part.runs)
        fitting = max(int(_SECONDS / self._seconds_per_run), 1)
        self._size = min(fitting, self._size * _GROWTH, _MOST_RUNS)
