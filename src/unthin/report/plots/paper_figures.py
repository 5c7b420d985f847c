"""Draw and write everything that `unthin reproduce` makes."""

import csv
import io
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.arrays import Array
from unthin.report.layout import Block, Cell
from unthin.report.plots.image_files import encoded
from unthin.report.plots.style import COLOURS, MARKERS, grid, styled
from unthin.report.text import render
from unthin.responses.models import BinomialModel, model_with_width
from unthin.results.quantities import BY_NAME
from unthin.studies import paper

FIGURES = 8


def files(toys: int, seed: int) -> Iterator[tuple[str, bytes]]:
    """Give each file's name and contents. summary.txt comes last."""
    rng = np.random.default_rng(seed)
    remarks = list[tuple[str, str]]()
    entries = [
        e for truth in (paper.POISSON, *paper.OTHER_TRUTHS) for e in paper.table_entries(truth)
    ]
    with styled():
        for name, figure in _figures(toys, seed, rng, remarks):
            yield from ((f"{name}.{kind}", encoded(figure, kind)) for kind in ("pdf", "png"))
    table = io.StringIO()
    writer = csv.DictWriter(table, vars(entries[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(vars, entries))
    yield "tables.csv", table.getvalue().encode()
    parts = [
        render(_table(list(group))) for _, group in groupby(entries, lambda e: (e.truth, e.model))
    ]
    parts.insert(
        3, "The paper cuts two Gaussian entries, 3.315 and 0.576, and does not round them.\n"
    )
    parts += [f"{heading}\n  {text}\n" for heading, text in remarks + paper.side_remarks(rng)]
    yield "summary.txt", "\n".join(parts).encode()


def _table(entries: list[paper.Entry]) -> Block:
    first = entries[0]
    rows: list[list[Cell]] = []
    for name in paper.RATIOS:
        of_quantity = [entry for entry in entries if entry.quantity == name]
        cells = [
            f"{e.printed} | {e.computed:8.4f}" if e.printed else f"{e.computed:.4f}"
            for e in of_quantity
        ]
        rows.append([name, f"{of_quantity[0].true:.4f}", *cells])
    header = ["", "truth", *dict.fromkeys(f"α = {entry.alpha:g}" for entry in entries)]
    title = f"{first.truth} through a {first.model} response, corrected as binomial"
    if first.printed:
        title += " (printed | computed)"
    return Block(title, header, rows)


def _figures(
    toys: int, seed: int, rng: np.random.Generator, remarks: list[tuple[str, str]]
) -> Iterator[tuple[str, Figure]]:
    """Yield each figure of the paper with its file's name, and add remarks on them."""
    yield "fig1_ratios_against_slope", _slopes()
    for number, ((name, eff), columns) in enumerate(paper.PRINTED.items(), 2):
        yield f"fig{number}_{name.replace('-', '_')}", _shapes(name, eff, list(columns))
    yield "fig5_erratic_distribution", _erratic(rng)
    figure, axes = grid(1, 2, (6.0, 4.6))
    for ax, parameters in zip(axes, paper.PARAMETER_SETS, strict=True):
        values = {
            f"$10^{power}$ events": paper.toys(parameters, 10**power, toys, seed).column("K4/K2")
            for power in (7, 6)
        }
        _histograms(ax, values, np.linspace(-0.6, 2.6, 65), parameters)
        remarks.append((f"Ensembles for (⟨N⟩, ε₀, ε′) = {parameters}", _spreads(values)))
    yield "fig6_ensembles", figure
    parameters = paper.PARAMETER_SETS[0]
    values = {
        label: paper.toys(parameters, 1e7, toys, seed, naive=naive).column("K4/K2")
        for label, naive in (("triangular solve", False), ("mean efficiency", True))
    }
    figure, (ax,) = grid()
    _histograms(ax, values, np.linspace(0.1, 1.7, 49), parameters)
    remarks.append(("The solve against the mean efficiency, 10⁷ events", _spreads(values)))
    yield "fig7_solve_against_mean_efficiency", figure
    yield "extra_pseudo_inverse", _tails(min(toys, 600), seed, remarks)


def _spreads(values: dict[str, Array]) -> str:
    texts = [f"{k}: mean {v.mean():.3f}, spread {v.std():.3f}" for k, v in values.items()]
    return "K4/K2 for " + "; ".join(texts).replace("$", "") + "."


def _histograms(ax: Axes, values: dict[str, Array], edges: Array, parameters: Any) -> None:
    for i, (label, series) in enumerate(values.items()):
        density = np.histogram(series, edges)[0] / len(series) / np.diff(edges)
        ax.stairs(density, edges, color=COLOURS[i], lw=2, label=label)
    ax.axvline(1, ls="--", color="black", lw=1, label="truth")
    mean, eff, slope = parameters
    ax.set(xlabel="$K_4/K_2$", ylabel="probability density", xlim=(edges[0], edges[-1]))
    ax.set_title(rf"$\langle N \rangle = {mean}$, $\epsilon_0 = {eff}$, $\epsilon' = {slope}$")
    ax.set_ylim(top=1.3 * ax.get_ylim()[1])
    ax.legend(loc="upper right")


def _slopes() -> Figure:
    """Draw the paper's figure 1: the usual correction against the efficiency's slope."""
    figure, (ax,) = grid()
    slopes = np.linspace(-1e-3, 5e-4, 31)
    naive, effective = (paper.against_slope(slopes, m) for m in ("factorial", "effective"))
    for i, name in enumerate(paper.RATIOS[1:]):
        ax.plot(
            1e3 * slopes,
            naive[:, i + 1],
            color=COLOURS[i],
            lw=2,
            label=f"${BY_NAME[name].label()}$",
        )
        ax.plot(1e3 * slopes, effective[:, i + 1], ":", color=COLOURS[i], lw=1.5)
    ax.plot(
        [], [], ":", color="black", label=r"with $\epsilon_0 + i\epsilon'$ in place of $\epsilon_0$"
    )
    ax.axhline(1, ls="--", color="black", lw=1, label="truth")
    ax.set(xlabel=r"$\epsilon' \times 10^3$", ylabel="$K_n/K_2$", xlim=(-1, 0.5))
    ax.set_title(
        r"Corrected with the mean efficiency: $\langle N \rangle = 40$, $\epsilon_0 = 0.65$"
    )
    ax.legend(loc="upper left")
    return figure


def _shapes(name: str, eff: float, alphas: list[float]) -> Figure:
    figure, (ax,) = grid()
    for i, alpha in enumerate(alphas):
        column = model_with_width(name)(eff, alpha).matrix([40])[:, 0]
        ax.plot(
            column, color=COLOURS[i], marker=MARKERS[i + 1], ms=4, label=rf"$\alpha = {alpha:g}$"
        )
    ax.plot(BinomialModel(eff).matrix([40])[:, 0], "o", color="black", ms=5, label="binomial")
    ax.set(xlabel="$n$", ylabel="$B(n, N = 40)$", xlim=(15, 40), ylim=(0, None))
    ax.set_title(rf"{name.capitalize()} response, $\epsilon = {'2/3' if eff < 0.7 else eff}$")
    ax.legend()
    return figure


def _erratic(rng: np.random.Generator) -> Figure:
    figure, (ax,) = grid()
    truth, noisy = paper.noisy_inverse(rng)
    ax.plot(truth, color=COLOURS[1], lw=2, label="Poisson input")
    ax.plot(np.where(noisy > 0, noisy, np.nan), "s", color="black", mfc="none", label="$P(N) > 0$")
    ax.plot(
        np.where(noisy < 0, -noisy, np.nan),
        "x",
        color=COLOURS[0],
        label="$-P(N)$, for $P(N) < 0$",
    )
    ax.set(xlabel="$N$", ylabel="$|P(N)|$", yscale="log", xlim=(0, 55), ylim=(1e-10, 1e3))
    ax.set_title(
        rf"$\epsilon = 0.6$, noise of $10^{{-5}}$: still $K_4/K_2 = {paper.k4_over_k2(noisy):.3f}$"
    )
    ax.legend(loc="lower center")
    return figure


def _tails(toys: int, seed: int, remarks: list[tuple[str, str]]) -> Figure:
    """Draw the scatter of K4/K2 with a simulated matrix, for methods stable and svd."""
    values = {
        m: paper.with_simulated_matrix(m, toys, seed).column("K4/K2") for m in ("stable", "svd")
    }
    figure, (ax,) = grid()
    edges = np.linspace(-9, 11, 61)
    _histograms(ax, values, edges, paper.PARAMETER_SETS[0])
    outside = np.mean(np.abs(values["svd"] - 1) > 10)
    ax.set(
        yscale="log",
        ylim=(1 / toys, 10),
        title="A matrix from $10^7$ simulated events; $10^7$ data events",
    )
    ax.text(
        0.03,
        0.95,
        f"svd: {outside:.1%} of toys\nlie off this axis",
        transform=ax.transAxes,
        va="top",
        size=11,
    )
    low, middle, high = np.percentile(values["svd"], [16, 50, 84])
    text = (
        f"With a matrix from 10⁷ simulated events, svd has median {middle:.2f}, a central 68% "
        f"half-width of {(high - low) / 2:.2f}, and extremes of {values['svd'].min():.3g} and "
        f"{values['svd'].max():.3g}. {_spreads(values)}"
    )
    remarks.append(("The pseudo-inverse's long tails", text))
    return figure
