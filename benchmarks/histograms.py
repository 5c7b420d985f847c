"""The cost of correcting histograms. Run: python benchmarks/histograms.py"""

import tempfile
from pathlib import Path

import numpy as np
from measure import PYTHON, UNTHIN, best_time, process
from pyunfold import iterative_unfold
from scipy import stats

import unthin


def against_pyunfold():
    detector, rng = unthin.Binomial(0.7, slope=-5e-4, at=40), np.random.default_rng(1)
    simulated = rng.multinomial(100_000, detector.matrix(np.arange(100)).T).T
    folded = detector.fold(stats.poisson.pmf(np.arange(100), 40))
    counts = rng.multinomial(10**7, folded / folded.sum())

    def by_unthin():
        unthin.correct(counts, unthin.ResponseMatrix(simulated), order=6)

    def by_pyunfold():
        iterative_unfold(
            data=counts,
            data_err=np.sqrt(counts),
            response=simulated / 1e5,
            response_err=np.sqrt(simulated) / 1e5,
            efficiencies=np.ones(100),
            efficiencies_err=np.zeros(100),
        )

    # They take turns, so that a drift in the machine's speed reaches both.
    rounds = [(best_time(by_unthin, 50), best_time(by_pyunfold, 1)) for _ in range(7)]
    ours, theirs = np.median(rounds, axis=0)
    print(f"100 × 100, order 6: {ours * 1e3:.1f} ms; PyUnfold {theirs:.2f} s; {theirs / ours:.0f}×")


def whole_command(folder):
    path, response = folder / "small.csv", "binomial:eff=0.7,slope=-5e-4,at=40"
    unthin.simulate("histogram", path, response=response, events=1e7, seed=1)
    base = process([*PYTHON, "import numpy"], 10).wall
    ours = process([*UNTHIN, "correct", path, "--response", response, "--order", "6"], 10).wall
    print(f"the command: {ours:.3f} s; import numpy {base:.3f} s; {ours / base:.1f}×")


def large_mean(folder):
    for response in ("binomial:eff=0.7,slope=-1e-5,at=1500", "beta-binomial:eff=0.7,alpha=30"):
        path = folder / "large.csv"
        unthin.simulate(
            "histogram", path, truth="poisson:mean=1500", response=response, events=1e8, seed=1
        )
        cost = process([*UNTHIN, "correct", path, "--response", response, "--order", "6"])
        print(f"⟨N⟩ = 1500, {response}: {cost.wall:.2f} s, {cost.megabytes:.0f} MB")


def studies(folder):
    words = "closure --truth poisson:mean=40 --response binomial:eff=0.7,slope=-5e-4,at=40"
    cost = process([*UNTHIN, *f"{words} --method triangular --events 1e7 --toys 3000".split()])
    print(f"3000 toys, triangular: {cost.wall:.2f} s")
    print(f"reproduce: {process([*UNTHIN, 'reproduce', folder / 'paper'], 1).wall:.1f} s")


def bayes(folder):
    data, matrix = folder / "data.csv", folder / "matrix.csv"
    unthin.simulate("histogram", data, truth="nbd:mean=250,k=40", events=1e6, seed=1)
    unthin.simulate("matrix", matrix, highest=599, events=6e7, seed=2)
    cost = process([*UNTHIN, "unfold", data, "--response", matrix, "--iterations", "100"], 1)
    print(
        f"bayes, 600 × 600, 100 steps, full covariance: {cost.wall:.1f} s, {cost.megabytes:.0f} MB"
    )


def two_species(folder):
    for means, slope in (((40, 10), -5e-4), ((300, 300), -5e-5)):
        response = f"binomial:eff=0.7,slope={slope},at={sum(means)},of=sum"
        spans = [np.arange(max(0, int(m - 9 * m**0.5)), int(m + 10 * m**0.5)) for m in means]
        n = np.arange(spans[0][-1])[:, None]
        counts = np.zeros((len(n), len(n)))
        for plus in spans[0]:
            eff = 0.7 + slope * (plus + spans[1] - sum(means))
            truth = stats.poisson.pmf(plus, means[0]) * stats.poisson.pmf(spans[1], means[1])
            counts += (stats.binom.pmf(n, plus, eff) * truth) @ stats.binom.pmf(n, spans[1], eff).T
        np.save(folder / "joint.npy", 1e8 * counts)
        cost = process(
            [*UNTHIN, "correct", folder / "joint.npy", "--response", response, "--order", "6"]
        )
        net = unthin.correct(1e8 * counts, response, order=6).one("net")
        bias = max(
            abs(net[f"K{k}"].value - means[0] - (-1) ** k * means[1]) / net[f"K{k}"].error
            for k in range(1, 7)
        )
        print(
            f"of=sum at {means}: {cost.wall:.2f} s, {cost.megabytes:.0f} MB, bias {bias:.1g} errors"
        )


if __name__ == "__main__":
    against_pyunfold()
    with tempfile.TemporaryDirectory() as name:
        for part in (whole_command, large_mean, studies, bayes, two_species):
            part(Path(name))
