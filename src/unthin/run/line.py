"""A run is a straight line. Each step takes frozen values, and returns new ones."""

from unthin.options import Options
from unthin.run.calibrating import calibrate
from unthin.run.checking import check
from unthin.run.classes import fix_classes, with_edges_from
from unthin.run.correcting import Corrected, correct
from unthin.run.fitting import fit_signals
from unthin.run.planning import plan_data
from unthin.run.reading import read
from unthin.run.setup import Run
from unthin.samples.dataset import Dataset


def analyse_data(options: Options, command: str) -> tuple[Run, Dataset, Corrected]:
    """Go all the way, from the options to the results."""
    run = check(options, command)
    run = fix_classes(run)
    run = calibrate(run)
    run = fit_signals(run)
    plans = plan_data(run)
    data = read(run, plans)
    run = with_edges_from(run, data)
    return run, data, correct(run, data)


def reduce_data(options: Options, command: str) -> tuple[Run, Dataset]:
    """Stop once the data are read."""
    run = fit_signals(calibrate(fix_classes(check(options, command))))
    return run, read(run, plan_data(run))
