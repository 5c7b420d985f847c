"""Toy minimum-bias collisions: independent sources, a reference multiplicity, and pile-up."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.errors import OutputError
from unthin.io.files.atomic import atomically
from unthin.io.formats.contents import Chunk, Jagged
from unthin.options import Options
from unthin.options.classes.centrality import NPART_KEYS, Centrality, class_index
from unthin.options.classes.percentiles import Percentiles
from unthin.options.types import PathLike
from unthin.progress import with_progress
from unthin.responses.detector import Detector
from unthin.run.assembly.classes_and_methods import analyse
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset

_PERCENTILES = Percentiles(((0, 5), (5, 10), *((p, p + 10) for p in range(10, 80, 10))))
#: Each source adds a Poisson number of this mean to the reference multiplicity.
_REFERENCE_PER_SOURCE = 1.4
_CHUNK = 50_000
_ORDER = 6
PROTON_MASS = 0.938272
#: In these of the runs 1 to 40, the detector loses half of its tracks. Beyond this |vz| too.
BAD_RUNS = (13, 27)
GOOD_VZ = 50
#: The bins of the efficiency maps, and the cuts on the distance of closest approach that have maps.
_PT = np.linspace(0.2, 2.2, 21)
_Y = np.linspace(-0.6, 0.6, 13)
_DCA_CUTS = (0.8, 1.0, 1.2)
DCA_MEAN = 0.3


@dataclass(frozen=True)
class Collisions:
    """The sources and the reference multiplicity of every event, and the classes they give."""

    sources: Array
    ref: Array
    single: Array
    most: int
    classes: tuple[Centrality, ...]

    @classmethod
    def draw(cls, events: int, most: int, pileup: float, rng: np.random.Generator) -> Collisions:
        """Draw impact parameters as for a disc. The sources fall with them to 2."""

        def sources(count: int) -> Array:
            return np.asarray(
                2 + rng.binomial(most - 2, 0.97 * (1 - rng.random(count) ** 0.72) ** 2.3)
            )

        total = sources(events)
        single = rng.random(events) >= pileup
        total[~single] += sources(int(np.count_nonzero(~single)))
        ref = rng.poisson(_REFERENCE_PER_SOURCE * total)
        return cls(
            total, ref, single, most, _PERCENTILES.classes(*np.unique(ref, return_counts=True))
        )

    def produced(
        self, means: Sequence[float] | Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the reference multiplicity and N[species, event], a chunk at a time."""
        starts = range(0, len(self.ref), _CHUNK)
        for start in with_progress(starts, "simulating", len(starts)):
            block = slice(start, start + _CHUNK)
            yield self.ref[block], rng.poisson(np.outer(means, self.sources[block] / self.most))

    def class_table(self) -> Chunk:
        """List the classes, with the cumulants of the sources in their single collisions."""
        counts = Counts.of(self.sources[self.single], ref=self.ref[self.single])
        results = analyse(Dataset(counts), [Detector()], Options(order=_ORDER), self.classes)
        table: Chunk = {"label": np.array([centrality.label for centrality in self.classes])}
        table["from"] = np.array([centrality.low for centrality in self.classes], dtype=int)
        for k, name in enumerate(("npart", *NPART_KEYS[: _ORDER - 1]), 1):
            table[name] = np.array(
                [result[f"K{k}"].value for result in results], dtype=float
            ).round(4)
        return table

    def tracks(
        self, means: Sequence[float], plateau: float, rng: np.random.Generator
    ) -> Iterator[Chunk]:
        """Draw a tree of protons and antiprotons. The means are for 0.4 < pt < 2 and |y| < 0.5."""
        accepted = (np.mean(np.abs(rng.gamma(4, 0.23, 10**6) - 1.2) < 0.8)) * 0.5 / _Y[-1]
        for ref, produced in self.produced([mean / accepted for mean in means], rng):
            run = rng.integers(1, 41, len(ref))
            vz = rng.normal(0, 25, len(ref))
            charge = np.repeat(np.tile([1, -1][: len(produced)], len(ref)), produced.T.ravel())
            event = np.repeat(np.arange(len(ref)), produced.sum(axis=0))
            pt = rng.gamma(4, 0.23, len(event)).astype(np.float32).astype(float)
            y = rng.uniform(_Y[0], _Y[-1], len(event))
            own_class = class_index(self.classes, ref, nearest=True)[event]
            efficiency = _efficiency(plateau, _centre(_PT, pt), _centre(_Y, y), own_class)
            faulty = (np.isin(run, BAD_RUNS) | (np.abs(vz) > GOOD_VZ))[event]
            seen = rng.random(len(event)) < np.where(faulty, efficiency / 2, efficiency)
            eta = np.arcsinh(np.hypot(pt, PROTON_MASS) * np.sinh(y) / pt)
            columns = {"pt": pt, "eta": eta, "dca": rng.exponential(DCA_MEAN, len(event))}
            offsets = np.searchsorted(event[seen], np.arange(len(ref) + 1))
            chunk: Chunk = {
                "run": run.astype(np.int32),
                "vz": vz.astype(np.float32),
                "refmult": ref.astype(np.int32),
            }
            chunk["charge"] = Jagged(offsets, charge[seen].astype(np.int8))
            yield chunk | {
                n: Jagged(offsets, v[seen].astype(np.float32)) for n, v in columns.items()
            }

    def write_maps(self, path: PathLike, plateau: float) -> None:
        """Write a map in (pt, y) for each cut on dca and each class, as dca10/cent0."""
        import uproot

        if not os.fspath(path).endswith(".root"):
            raise OutputError(f"the maps of collisions need a ROOT file, and {path} is none.")
        pt, y = np.meshgrid(
            *(_centre(edges, edges[:-1] + 1e-9) for edges in (_PT, _Y)), indexing="ij"
        )
        with atomically(path) as temporary, uproot.recreate(temporary) as file:
            for cut in _DCA_CUTS:
                for index in range(len(self.classes)):
                    values = _efficiency(plateau, pt, y, np.array(index)) * -np.expm1(
                        -cut / DCA_MEAN
                    )
                    file[f"dca{10 * cut:02.0f}/cent{index}"] = (values, _PT, _Y)


def _centre(edges: Array, x: Array) -> Array:
    place = (np.searchsorted(edges, x, side="right") - 1).clip(0, len(edges) - 2)
    return np.asarray((edges[place] + edges[place + 1]) / 2)


def _efficiency(plateau: float, pt: Array, y: Array, class_index: Array) -> Array:
    """It rises with pt, falls with |y|, and is lowest in the most central class."""
    crowding = 1 - 0.012 * (len(_PERCENTILES.ranges) - 1 - class_index)
    return np.asarray(plateau * crowding * np.exp(-((0.22 / pt) ** 2.5)) * (1 - 0.15 * y**2))
