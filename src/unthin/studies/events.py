"""Toy events and tracks, a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.errors import ResponseError
from unthin.io.formats.contents import Chunk, Jagged
from unthin.notes import Note
from unthin.progress import progress
from unthin.responses.base import ResponseLaw
from unthin.responses.models import Model
from unthin.samples.counts import group_rows
from unthin.studies.collisions import Collisions
from unthin.studies.toys import drawable
from unthin.studies.truths import as_truth

_CHUNK = 100_000
#: The toy detector's bins in pt, in GeV. Every edge and efficiency is exact in float32.
PT_EDGES = np.arange(2, 17) / 8


def toy_map(plateau: float) -> Array:
    """Compute the efficiency in each bin of `PT_EDGES`: it rises with pt to the plateau."""
    rising = plateau * (1 - 0.6 * np.exp(-2.5 * PT_EDGES[:-1]))
    return np.asarray(np.maximum(np.rint(rising * 1024), 1) / 1024)


@dataclass
class Generator:
    """Produces particles, and perhaps antiparticles, independently of each other.

    The reference multiplicity is flat over `refs`, ends included. The means are proportional to
    it, and are the truths' own at the upper end.
    """

    truths: list[Any]
    refs: tuple[int, int] | None
    rng: np.random.Generator
    notes: list[Note] = field(default_factory=list)
    #: For minimum-bias events: their sources, which take the place of `refs`.
    collisions: Collisions | None = None
    _known: dict[tuple[int, int], Array] = field(default_factory=dict)

    @property
    def means(self) -> list[float]:
        return [float(p @ np.arange(len(p))) for p in map(as_truth, self.truths)]

    def _produced(self, events: int) -> Iterator[tuple[Array, Array]]:
        """Draw the reference multiplicity and N[species, event]."""
        if self.collisions is not None:
            yield from self.collisions.produced(self.means, self.rng)
            return
        low, high = self.refs or (1, 1)
        mean = sum(self.means)
        step = int(min(_CHUNK, 50 * _CHUNK / max(mean, 1)))
        with progress("simulating", events) as advance:
            for start in range(0, events, step):
                ref = self.rng.integers(low, high + 1, min(step, events - start))
                produced = np.zeros((len(self.truths), len(ref)), dtype=np.int64)
                for value in np.unique(ref).tolist():
                    at_ref = np.flatnonzero(ref == value)
                    for side, truth in enumerate(self.truths):
                        if (side, value) not in self._known:
                            self._known[side, value] = as_truth(truth, value / high)
                        p = self._known[side, value]
                        produced[side, at_ref] = self.rng.choice(len(p), len(at_ref), p=p)
                yield ref, produced
                advance(len(ref))

    def events(self, events: int, responses: list[ResponseLaw]) -> Iterator[Chunk]:
        """Draw the columns n, and anti and ref where they apply."""
        for ref, produced in self._produced(events):
            chunk: Chunk = {"ref": ref.astype(np.int32)} if self.refs or self.collisions else {}
            total = produced.sum(axis=0)
            for name, numbers, response in zip(("n", "anti"), produced, responses, strict=False):
                measured = np.zeros(len(ref), dtype=np.int32)
                for value in np.unique(ref) if response.of == "ref" else [None]:
                    chosen = np.flatnonzero(ref == value) if value is not None else slice(None)
                    local = response if value is None else response.at_ref(value)
                    measured[chosen] = self._thin(local, numbers[chosen], total[chosen])
                chunk[name] = measured
            yield chunk

    def _thin(self, response: ResponseLaw, produced: Array, total: Array) -> Array:
        """Draw n by inverting the cumulative distribution of each event's column."""
        keys, column = group_rows([produced, total if response.of == "sum" else produced])
        if isinstance(response, Model):
            table = response.table(keys[:, 0], response.efficiency(keys[:, 1]))
        else:
            table = response.matrix(keys[:, 0])
        if not table.any(axis=0).all():
            raise ResponseError(
                f"the response is undefined at N = {keys[~table.any(axis=0)][0, 0]:g}."
            )
        ladder = np.minimum(np.cumsum(drawable(table, self.notes), axis=0), 1) + np.arange(
            len(keys)
        )
        rung = np.searchsorted(
            ladder.T.ravel(), column + self.rng.random(len(produced)), side="right"
        )
        return np.asarray(np.minimum(rung - column * len(table), len(table) - 1))

    def tracks(self, events: int, plateau: float) -> Iterator[Chunk]:
        """Draw the tracks that survive `toy_map`, with an exponential pt and a flat rapidity."""
        efficiencies = toy_map(plateau).astype(np.float32)
        rng = self.rng
        low = PT_EDGES[0]
        high = PT_EDGES[-1] - 1e-5
        for ref, produced in self._produced(events):
            signs = np.tile(np.array([1, -1], np.int8)[: len(produced)], len(ref))
            charge = np.repeat(signs, produced.T.ravel())
            uniform = rng.random(len(charge)) * np.expm1((low - high) / 0.6)
            pt = (low - 0.6 * np.log1p(uniform)).astype(np.float32)
            efficiency = efficiencies[((pt - low) * 8).astype(int)]
            seen = rng.random(len(pt)) < efficiency
            offsets = np.append(0, np.cumsum(seen))[np.append(0, np.cumsum(produced.sum(axis=0)))]
            rapidity = rng.uniform(-0.5, 0.5, offsets[-1]).astype(np.float32)
            columns = {
                "charge": charge[seen],
                "pt": pt[seen],
                "y": rapidity,
                "efficiency": efficiency[seen],
            }
            chunk: Chunk = {"ref": ref.astype(np.int32)} if self.refs or self.collisions else {}
            yield chunk | {name: Jagged(offsets, values) for name, values in columns.items()}
