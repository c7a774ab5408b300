"""The version of the package, and of the summaries that it writes."""

from functools import cache

SUMMARY_FORMAT = 1


@cache
def version() -> str:
    from importlib.metadata import version

    return version("hotzone")
