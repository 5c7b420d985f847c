"""The options for the steps after the detector: pile-up and volume fluctuations."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import ClassVar

from unthin.errors import OptionError
from unthin.options.declaration import Kind, choice, option

#: The equations for single collisions have a stable solution for shares below this.
LARGEST_SHARE = 0.5


def share_with_error(value: object) -> tuple[float, float]:
    """Read a share of pile-up such as 0.005, "0.005+-0.001" or (0.005, 0.001)."""
    parts = value if isinstance(value, list | tuple) else re.split(r"\+/?-|±", str(value))
    try:
        share, error = map(float, parts if len(parts) > 1 else (*parts, 0))
    except (TypeError, ValueError):
        share = error = -1
    if not (0 <= share < LARGEST_SHARE and 0 <= error < LARGEST_SHARE):
        raise OptionError(
            f"pileup is a share from 0 to below {LARGEST_SHARE}, such as 0.005 or 0.005+-0.001, or "
            f"auto; not {value!r}."
        )
    return share, error


def _check_pileup(name: str, value: object) -> str:
    return "auto" if str(value) == "auto" else "{}+-{}".format(*share_with_error(value))


@dataclass(frozen=True)
class CollisionOptions:
    """What is removed from the cumulants once the detector's losses are undone."""

    HEADING: ClassVar[str] = "the collision"

    pileup: str | float | None = option(
        Kind("SHARE|auto", check=_check_pileup),
        "the share of events that are two collisions, such as 0.005 or 0.005+-0.001; auto "
        "estimates it from the tail of --ref",
        "correct accumulate simulate",
        help_for={
            "accumulate": "any share: keep the events outside the classes, which --pileup needs",
            "simulate": "for minimum-bias events: the share that are two collisions",
        },
    )
    pileup_efficiency: str | None = option(
        choice("event", "collision"),
        "whether the particles of a piled-up event have the efficiency of its summed --ref, or "
        "each collision's its own (default: event, and values that the other moves are flagged)",
        "correct",
        needs="pileup",
    )
    volume: str | None = option(
        choice("sources"),
        "remove volume fluctuations, given the class file's npart, npart_k2, npart_k3, ...",
        "correct",
        rivals=("volume_proxy",),
    )
