"""The step that reads all the data, once."""

from collections.abc import Sequence
from dataclasses import replace

from unthin.errors import OptionError
from unthin.farm.all_inputs import reduce_all
from unthin.farm.earlier_sums import recipe_of
from unthin.io.loading.detectors import has_names
from unthin.notes import distinct
from unthin.reduce.plan import Plan
from unthin.reduce.reading_warnings import with_empty_events
from unthin.run.setup import Run
from unthin.samples.dataset import Dataset


def read(run: Run, plans: Sequence[Plan]) -> Dataset:
    """Reduce the data by all plans at once. Each setup then finds its sums under its `key`."""
    dataset = reduce_all(run.sources, plans, run.options)
    events = {setup.key: setup.options.events for setup in run.setups}
    first, *others = (
        replace(with_empty_events(way, events[key]), notes=distinct([*way.notes, *run.notes]))
        for key, way in dataset.ways.items()
    )
    if first.tracks is not None and has_names(run.options.response):
        raise OptionError(
            "responses by name are for counted events. Species that share a track share its "
            "efficiency, so give each track's with --track-efficiency."
        )
    return replace(first, others=tuple(others), recipe=recipe_of(run.options, run.by_class))
