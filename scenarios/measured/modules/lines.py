"""What a fit found of a module's groups, in words."""

from typing import Any

from hotzone.scenarios.runs.voltages.words import ohms

_KEYS = {"capacity": "capacity_factor", "resistance": "resistance_factor", "charge": "soc_offset"}


def group_lines(found: dict[str, Any]) -> list[str]:
    """The `voltages` of a fit's summary, in words."""
    lines = [
        f"The typical voltage of {found['series']} groups is followed to "
        f"{1e3 * found['model_rmse_V']:.1f} mV rms. By the end, a lasting short of up to "
        f"{ohms(found['weakest_short_ohm'])} would show."
    ]
    if found["soc_range"]:
        lines.append("  OCV curve: for soc {:.2f} to {:.2f}".format(*found["soc_range"]))
    if found["resistance_ohm"]:
        lines.append(f"  resistance: {ohms(found['resistance_ohm'])}")
    for name, key in _KEYS.items():
        if name not in found["not_found"]:
            ordered = sorted(found["groups"], key=lambda group: group[key])
            ends = [
                f"{g[key]:.1%} ± {g[f'{key}_std']:.1%} (group {g['group']})"
                for g in (ordered[0], ordered[-1])
            ]
            lines.append(f"  each group's {name}, against the typical: {' to '.join(ends)}")
    return lines + [f"  not found: {name}; {why}" for name, why in found["not_found"].items()]
