"""The fourth step: give each variant that identifies tracks the fit of its signals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from unthin.calibration.calibration import Calibrations
from unthin.errors import DataError, OptionError
from unthin.farm.earlier_sums import is_stored
from unthin.identification.signal_fit import SignalFit
from unthin.io.formats.opener import is_path
from unthin.notes import Note
from unthin.reduce.identifying.signal_sample import SignalSamples
from unthin.run.planning import plan_signals
from unthin.run.setup import Run, Setup, naming_variant
from unthin.simulation.first_look import spread_over_inputs
from unthin.simulation.stored.signature import fit_options, nearest

_UNFITTED = Note(
    "signals-unfitted",
    "The shapes of the signals were taken as given, and not fitted to the data. Run `unthin "
    "calibrate DATA` once, and give its file to every job with --calibration.",
)


def fits_signals(run: Run, setup: Setup) -> bool:
    """Tell whether this run makes the fit. A single job must not, since each would make its own."""
    has_events = bool(run.sources) and not any(map(is_stored, run.sources))
    is_stream = any(is_path(source) and source == "-" for source in run.sources)
    is_wanted = setup.data.identification and setup.options.calibration is None
    return bool(is_wanted and has_events and not is_stream and run.command != "accumulate")


def fit_signals(run: Run) -> Run:
    """Take each fit from its calibration, or make it from a sample of the data."""
    waiting = [setup for setup in run.ways if fits_signals(run, setup)]
    made = _fitted(run, waiting) if waiting else {}

    def with_fit(setup: Setup) -> Setup:
        stored = run.stored_calibrations.get(setup.options.calibration)
        with naming_variant(setup.variant):
            fit = _stored_fit(stored, setup) if stored else made.get(setup.key)
        return replace(setup, signal_fit=fit)

    run = run.with_setups(with_fit)
    if made:
        run = replace(
            run, made=replace(run.made or Calibrations((), ()), fits=tuple(made.values()))
        )
    lacks_fit = any(s.data.identification and not s.signal_fit for s in run.setups)
    reads_events = not all(map(is_stored, run.sources))
    if lacks_fit and reads_events and not waiting:
        run = replace(run, notes=(*run.notes, _UNFITTED))
    return run


def _fitted(run: Run, setups: Sequence[Setup]) -> dict[str, SignalFit]:
    """Fit the first tracks of some inputs, which are chosen whatever their order."""
    plans = plan_signals(run, setups)
    readable: list[Any] = list(run.sources)
    while readable:
        chosen = spread_over_inputs(readable)
        samples = SignalSamples(plans, len(chosen))
        try:
            for source in chosen:
                samples.add(source)
        except DataError:
            if not (run.options.skip_unreadable and is_path(source)):
                raise
            readable = [other for other in readable if other is not source]
            continue
        return {
            setup.key: replace(fit, key=setup.key, made_for=fit_options(setup.data))
            for setup, fit in zip(setups, samples.fitted(), strict=True)
            if fit
        }
    return {}


def _stored_fit(stored: Calibrations, setup: Setup) -> SignalFit | None:
    if setup.calibration:
        return next((fit for fit in stored.fits if fit.key in setup.calibration.keys), None)
    if not stored.fits:
        raise OptionError(
            "beside --nsigma or --template, a calibration has to hold their fit, and this one is "
            "of a simulation. Run `unthin calibrate DATA` with the same options."
        )
    return nearest(stored.fits, setup.key, fit_options(setup.data))
