"""How each class's simulated matrices are used: smoothed where that fits, and else topped up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.corrections.analysis import Analysis
from unthin.corrections.detector.counted_events import precision
from unthin.corrections.detector.sample import Sample
from unthin.errors import ResponseError
from unthin.methods.problem import noise_floor
from unthin.notes import Note
from unthin.options import Options
from unthin.responses.base import ResponseLaw
from unthin.responses.detector import Detector, simulations, uncertain_parts
from unthin.responses.matrix import LawByReference, MatrixLaw
from unthin.responses.models import is_plain_binomial
from unthin.responses.smoothed_matrix import SmoothedMatrix
from unthin.responses.smoothing import NotSmoothable, smoothed
from unthin.responses.wide_bins import WideFit, WideMatrix
from unthin.samples.counts import REF, Counts, N


def _prepared(detector: Detector, counts_of_class: Counts, chooser: _Chooser) -> list[ResponseLaw]:
    prepared: dict[int, ResponseLaw] = {}
    if len(counts_of_class):
        for response in detector.responses:
            if id(response) not in prepared:  # species that share a matrix share its fit
                columns = [N + c for c, law in enumerate(detector.responses) if law is response]
                prepared[id(response)] = chooser.prepare(
                    response, counts_of_class, columns[: counts_of_class.numbers]
                )
    return [prepared.get(id(response), response) for response in detector.responses]


def with_prepared_matrices(sample: Sample, analysis: Analysis) -> Analysis:
    """Give each class a detector whose simulated matrices are ready for the method."""
    options = analysis.options
    if options.method == "smooth" and not simulations(analysis.detectors):
        raise ResponseError("method smooth is for a matrix of simulated counts. Use the default.")
    if options.method not in ("auto", "smooth", "stable") or not simulations(analysis.detectors):
        return analysis
    counts = sample.before_response(analysis) if len(sample.counts) else sample.counts
    class_index = analysis.class_of(counts.keys[:, REF])
    topped_up = dict[int, MatrixLaw]()
    detectors = []
    for i, detector in enumerate(analysis.detectors):
        counts_of_class = counts[class_index == i]
        jointly = any(response.of == "sum" for response in detector.responses)
        method = "stable" if jointly and options.method == "auto" else options.method
        chooser = _Chooser(replace(options, method=method), topped_up)
        responses = _prepared(detector, counts_of_class, chooser)
        detectors.append(Detector(*responses[: counts.numbers]))
    return replace(analysis, detectors=detectors)


class _Chooser:
    """Decides for one class. Classes that top up the same matrix get the same object."""

    def __init__(self, options: Options, topped_up: dict[int, MatrixLaw]) -> None:
        self._options = options
        self._topped_up = topped_up

    def prepare(self, response: ResponseLaw, counts: Counts, columns: list[int]) -> ResponseLaw:
        if isinstance(response, LawByReference):
            ref = counts.keys[:, REF]
            for value in np.unique(ref):
                response.at_ref(value)  # refuses a value that no range holds
            low, high, members = zip(*response.split(ref), strict=True)
            members_ready = [
                self.prepare(member, counts[(a <= ref) & (ref < b)], columns)
                for a, b, member in zip(low, high, members, strict=True)
            ]
            return LawByReference(np.array(low), np.array(high), members_ready)
        if not isinstance(response, MatrixLaw) or response.noise is None:
            return response
        if isinstance(response, WideMatrix):
            return WideFit(response, *_shares(counts, columns), self._options.order)
        if self._options.method != "stable" and (fit := self._smoothed(response, counts, columns)):
            return fit
        if id(response) not in self._topped_up:
            self._topped_up[id(response)] = response.topped_up()
        return self._topped_up[id(response)]

    def _smoothed(
        self, matrix: MatrixLaw, counts: Counts, columns: list[int]
    ) -> SmoothedMatrix | None:
        insisted = self._options.method == "smooth"
        try:
            fit = smoothed(matrix, *_shares(counts, columns), self._options.order)
        except NotSmoothable as error:
            if insisted:
                raise ResponseError(f"method smooth cannot use this matrix: {error}.") from None
            return None
        if fit.fault and insisted:
            message = f"Method smooth does not suit this matrix: {fit.fault}. Use the default."
            fit.notes = (*fit.notes, Note("not-smooth", message, 1))
        return fit if insisted or not fit.fault else None


def _shares(counts: Counts, columns: list[int]) -> tuple[Array, Array]:
    """List the measured values in these columns, with their shares."""
    p = np.abs(counts.weights[0]) / np.abs(counts.weights[0]).sum()
    filled = p > noise_floor(precision(counts))
    n = counts.keys[filled][:, columns].ravel()
    p = np.repeat(p[filled], len(columns))
    return n, p / p.sum()


def method_name(detector: Detector, method: str, general: str) -> str:
    """Name the method that `auto` stands for. `general` is the one for any other response."""
    if method != "auto":
        return method
    if any(isinstance(part, SmoothedMatrix) for part in uncertain_parts([detector])):
        return "smooth"
    if all(map(is_plain_binomial, detector.responses)):
        return "factorial"
    return general
