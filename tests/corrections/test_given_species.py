"""Species that the user defines, and their joint cumulants."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import FIXTURES, assert_same, column, toy_tracks

import unthin

#: What a proton, a kaon, a pion and a deuteron add to the net protons, charge and baryon number.
PDG = np.array([2212, 321, 211, 1000010020])
SPECIES = {
    "protons": "sign(pdg) * (abs(pdg) == 2212)",
    "charge": "sign(pdg)",
    "baryons": "sign(pdg) * ((abs(pdg) == 2212) + 2 * (abs(pdg) == 1000010020))",
}
#: Each kind of cluster comes in Poisson numbers: its mean, and the particles that it gives.
CLUSTERS = [
    (2.5, [2212]), (0.6, [-2212]), (0.8, [2212, -211]), (0.5, [2212, -2212]), (0.7, [321, -321]),
    (0.4, [321]), (1.5, [211]), (1.2, [-211]), (0.3, [1000010020]), (0.2, [2212, 211]),
]  # fmt: skip


def amounts(pdg):
    pdg = np.asarray(pdg)
    protons = np.sign(pdg) * (abs(pdg) == 2212)
    return protons, np.sign(pdg), protons + 2 * np.sign(pdg) * (abs(pdg) == PDG[3])


def true_cumulant(p, q, b):
    """That of order p in the net protons, q in the charge and b in the baryon number."""
    return sum(
        mean * np.prod([a.sum() ** k for a, k in zip(amounts(pdg), (p, q, b), strict=True)])
        for mean, pdg in CLUSTERS
    )


def toy(rng, events):
    event, pdg = [], []
    for mean, particles in CLUSTERS:
        own = np.repeat(np.arange(events), rng.poisson(mean, events))
        event += [own] * len(particles)
        pdg += [np.full(len(own), each) for each in particles]
    event, pdg = np.concatenate(event), np.concatenate(pdg)
    pt, plateau = (
        rng.uniform(0.3, 2, len(pdg)),
        np.select(abs(pdg) == PDG[:, None], [0.9, 0.6, 0.8, 0.7]),
    )
    efficiency = plateau * np.exp(-((0.2 / pt) ** 2))
    seen = np.flatnonzero(rng.random(len(pdg)) < efficiency)
    seen = seen[np.argsort(event[seen], kind="stable")]
    sizes = np.bincount(event[seen], minlength=events)
    return {
        "pdg": ak.unflatten(pdg[seen], sizes),
        "efficiency": ak.unflatten(efficiency[seen], sizes),
    }


def species_pulls(toys, events, refs, seed=0):
    """[toy, quantity]: K11 and K22 of (net protons, charge), and K1…K4 of the baryon number."""
    rng, rows = np.random.default_rng(seed), []
    truths = [true_cumulant(k, k, 0) for k in (1, 2)] + [
        true_cumulant(0, 0, k) for k in (1, 2, 3, 4)
    ]
    for _ in range(toys):
        tracks = toy(rng, events) | {"ref": rng.integers(0, refs, events)}
        results = unthin.correct(
            tracks,
            species=SPECIES,
            mixed=["protons,charge"],
            track_efficiency="efficiency",
            ref="ref",
        )
        pair, baryons = results.one(species="protons,charge"), results.one(species="baryons")
        values = [pair["K11"], pair["K22"], *(baryons[f"K{k}"] for k in (1, 2, 3, 4))]
        rows.append([(v.value - t) / v.error for v, t in zip(values, truths, strict=True)])
    return np.array(rows)


@pytest.mark.slow
def test_overlapping_species_with_efficiencies_of_their_own():
    pulls = species_pulls(150, 20_000, refs=3)
    assert pulls.mean(axis=0) == pytest.approx(0, abs=0.25)
    assert pulls.std(axis=0) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_joint_cumulants_are_unbiased_in_thin_bins():
    tracks = toy(np.random.default_rng(1), 200_000) | {"ref": np.arange(200_000) // 10}
    options = {"species": SPECIES, "mixed": ["protons,charge"], "track_efficiency": "efficiency"}
    for plug_in in (False, True):
        pair = unthin.correct(tracks, **options, ref="ref", plug_in=plug_in)[-1]
        pulls = [
            (pair[f"K{p}{q}"].value - true_cumulant(p, q, 0)) / pair[f"K{p}{q}"].error
            for p, q in ((1, 1), (2, 1), (1, 2), (3, 1), (2, 2), (1, 3))
        ]
        assert (np.abs(pulls).max() < 3) != plug_in


def test_spelling_out_the_usual_three_gives_the_usual_numbers():
    tracks = toy_tracks(4000)
    spelled = {"particle": "charge > 0", "antiparticle": "charge < 0", "net": "sign(charge)"}
    for options in ({"order": 6}, {"track_efficiency": "none", "response": 0.7}):
        found = unthin.correct(tracks, species=spelled, classes=[100, 102], **options)
        assert_same(found, unthin.correct(tracks, classes=[100, 102], **options))


def test_counted_species_have_a_response_each():
    rng = np.random.default_rng(0)
    common, own = rng.poisson(2, 400_000), rng.poisson([[3], [5]], (2, 400_000))
    seen = rng.binomial(own + common, [[0.5], [0.8]])
    results = unthin.correct(
        {"a": seen[0], "b": seen[1]},
        ["kaons=0.5", "pions=0.8"],
        species={"kaons": "a", "pions": "b"},
        mixed=["kaons,pions"],
    )
    kaons, pions, pair = results
    # ⟨A(A − 1)⟩ = ⟨A⟩² for a Poisson number, so only the covariance of 2 is left.
    truths = dict.fromkeys(["K11", "K21", "K12", "K31", "K22", "K13"], 2)
    truths |= {"K11/K20": 2 / 5, "K11/K02": 2 / 7, "pearson": 2 / 35**0.5, "nu_dyn": -4 / 35}
    truths |= {"Sigma": (7 + 5 - 2 * 2) / 12, "Delta": 1}
    assert set(pair.values) == set(truths)
    for name, truth in truths.items():
        assert pair[name].value == pytest.approx(truth, abs=3 * pair[name].error), name
    for result, mean in ((kaons, 5), (pions, 7)):
        assert np.all(np.abs(column(result) - mean) < 3 * column(result, "error"))


def test_sample_moments_gives_the_same_joint_cumulants(shared):
    expected = pd.read_csv(shared / "reference" / "mixed.csv").query("i > 0 and j > 0")
    pair = unthin.correct(
        shared / "reference" / "mixed_input.csv",
        species={"p": "n_p", "q": "n_q"},
        mixed=["p,q"],
        plug_in=True,
    ).one(species="p,q")
    assert len(expected) == 6
    for row in expected.itertuples():
        assert pair[f"K{row.i}{row.j}"].value == pytest.approx(row.cumulant, abs=1e-9)
        assert pair[f"K{row.i}{row.j}"].error == pytest.approx(row.cumulant_error, rel=1e-4)


def test_species_and_pairs_go_through_sums_and_variations(tmp_path):
    tracks = toy(np.random.default_rng(0), 3000)
    options = {
        "species": SPECIES,
        "mixed": ["protons,charge"],
        "track_efficiency": "s * efficiency",
    }
    options |= {"define": {"s": 1}, "vary": {"s": [0.98]}}
    unthin.accumulate(tracks, tmp_path / "a.sums", **options)
    found, expected = unthin.correct(tmp_path / "a.sums"), unthin.correct(tracks, **options)
    assert_same(found, expected)
    assert found[-1]["K11"].systematic_error == pytest.approx(expected[-1]["K11"].systematic_error)
    assert found[-1]["K11"].systematic_error > 0


def test_sums_without_the_pair_say_how_to_make_them_again():
    with pytest.raises(unthin.UnthinError, match=r"[aA]ccumulate.*--mixed"):
        unthin.correct(FIXTURES / "format1.sums", mixed=["particle,antiparticle"])


def crowded_tracks(rng, events):
    """Poisson(40) protons and Poisson(8) antiprotons. Each loses more, the more there are."""
    produced = rng.poisson([40, 8], (events, 2))
    left = rng.binomial(produced, 0.9 - 5e-4 * (produced - [40, 8]) / 0.7 * 0.9)
    charge = np.repeat(np.tile(np.int8([1, -1]), events), left.ravel())
    efficiency = 0.65 + 0.25 * rng.random(len(charge), dtype=np.float32)
    seen = rng.random(len(charge), dtype=np.float32) < efficiency
    sizes = np.diff(np.append(0, np.cumsum(seen))[np.append(0, np.cumsum(left.sum(axis=1)))])
    return {
        "charge": ak.unflatten(charge[seen], sizes),
        "efficiency": ak.unflatten(efficiency[seen], sizes),
    }


CROWDING = {
    "response": unthin.Binomial(0.9, slope=-5e-4 / 0.7 * 0.9, at=40),
    "anti_response": unthin.Binomial(0.9, slope=-5e-4 / 0.7 * 0.9, at=8),
}


def test_a_response_in_front_of_track_efficiencies():
    tracks = crowded_tracks(np.random.default_rng(0), 600_000)
    alone = unthin.correct(tracks, track_efficiency="efficiency")
    both = unthin.correct(tracks, track_efficiency="efficiency", **CROWDING)
    for result, truth in zip(both, ([40] * 4, [8] * 4, [32, 48, 32, 48]), strict=True):
        assert np.all(np.abs(column(result) - truth) < 3 * column(result, "error"))
        assert result["K4/K2"].reliable
    assert alone[0]["K2"].value / alone[0]["K1"].value < 0.96


def test_without_noise_the_response_removes_the_whole_bias_of_k4():
    """Every event occurs once, weighted by its chance. Protons have ε = 0.6 or 0.9, by their pt."""

    def after_crowding(mean):
        produced = np.arange(120)
        kept = 0.9 - 5e-4 / 0.7 * 0.9 * (produced - mean)
        return stats.binom.pmf(produced[:, None], produced, kept) @ stats.poisson.pmf(
            produced, mean
        )

    left, n = np.arange(120), np.arange(60)
    slow, fast = n[:, None, None], n[:, None]
    chances = stats.binom.pmf(slow, left, 0.3) * stats.binom.pmf(
        fast, (left - slow).clip(0), 9 / 14
    )
    antiprotons = stats.binom.pmf(fast, left, 0.7) @ after_crowding(8)
    joint = np.multiply.outer(chances @ after_crowding(40), antiprotons)
    numbers = np.argwhere(joint > 1e-16)
    kind = np.repeat(np.tile([0, 1, 2], len(numbers)), numbers.ravel())
    columns = {"charge": np.int8([1, 1, -1]), "efficiency": np.array([0.6, 0.9, 0.7])}
    tracks = {name: ak.unflatten(own[kind], numbers.sum(axis=1)) for name, own in columns.items()}
    tracks["weight"] = joint[joint > 1e-16]
    for response, ratio, tolerance in (({}, 0.7, 0.1), (CROWDING, 1, 0.01)):
        results = unthin.correct(tracks, track_efficiency="efficiency", plug_in=True, **response)
        for species in ("particle", "net"):
            assert results.one(species)["K4/K2"].value == pytest.approx(ratio, abs=tolerance)


def test_a_response_with_constant_track_efficiencies_is_one_response():
    rng = np.random.default_rng(0)
    produced = rng.poisson(20, 50_000)
    n = rng.binomial(produced, 0.8 * (0.9 - 1e-3 * (produced - 20)))
    tracks = {"efficiency": ak.unflatten(np.full(n.sum(), 0.8), n)}
    found = unthin.correct(
        tracks, unthin.Binomial(0.9, slope=-1e-3, at=20), track_efficiency="efficiency"
    )
    expected = unthin.correct({"n": n}, unthin.Binomial(0.72, slope=-8e-4, at=20))
    assert column(found) == pytest.approx(
        column(expected), abs=0.05 * column(expected, "error")[0], rel=0.02
    )
    assert column(found, "error") == pytest.approx(column(expected, "error"), rel=0.02)
