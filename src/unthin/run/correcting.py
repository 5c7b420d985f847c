"""The last step: correct every variant, and compare the variations with their default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from unthin.calibration.deviations import order_with_residual
from unthin.errors import OptionError
from unthin.options.record import recorded
from unthin.progress import progress
from unthin.reduce.reading_warnings import with_warnings
from unthin.results.result import PlainResult, changed
from unthin.run.assembly.classes_and_methods import Assembly
from unthin.run.assembly.orders import cut_to, has_fit, joined_orders, orders_to_run
from unthin.run.assembly.systematic_errors import Comparison
from unthin.run.corrections_in_order import records_of
from unthin.run.setup import Run, Setup
from unthin.samples.dataset import Dataset


@dataclass(frozen=True)
class Corrected:
    """The results of all scan points, and what the first one's corrections say of themselves."""

    results: list[PlainResult]
    records: dict[str, object]


def correct(run: Run, data: Dataset) -> Corrected:
    """Analyse every variant of what was read."""
    with progress("variants", len(run.setups)) as advance:
        points = [_at_scan_point(point, data, advance) for point in run.points]
    return Corrected([result for point in points for result in point.results], points[0].records)


def _at_scan_point(
    point: Sequence[Setup], data: Dataset, advance: Callable[[float], None]
) -> Corrected:
    """Run a default and its variations, once for each order that needs a fit of its own."""
    default, *variations = point
    asked = default.options.order
    has_residual = any(setup.calibration and setup.calibration.residuals for setup in point)
    with_fit = has_residual or any(has_fit(setup.options, setup.detectors) for setup in point)
    highest = order_with_residual(asked) if has_residual else asked
    orders = orders_to_run(highest, with_fit=with_fit)

    by_order = []
    records = []
    for order in orders:
        assembly = _assembly(default, data, order)
        records.append(records_of(assembly.analysis.corrections))
        comparison = Comparison(assembly, default.options.systematics or "paired")
        advance(1 / len(orders))
        for setup in variations:
            comparison.add(setup.variant, _assembly(setup, data, order))
            advance(1 / len(orders))
        by_order.append(comparison.results())

    results = joined_orders(by_order)
    if highest > asked:
        results = [cut_to(result, asked) for result in results]
    scan = recorded(default.variant.scan)
    return Corrected([changed(result, scan=scan) for result in results], records[0])


def _assembly(setup: Setup, data: Dataset, order: int) -> Assembly:
    """Give one variant its own sums, with what it shares with the others."""
    sums = replace(data.ways[setup.key], shared=data.shared, skipped=data.skipped)
    options = replace(setup.options, order=order)
    if options.anti_response is not None and not (sums.counts.has_anti or sums.by_species):
        raise OptionError("there is a response for antiparticles, and the data have none (--anti).")
    return Assembly(with_warnings(sums), setup.detectors, options, setup.classes, setup.calibration)
