"""Real files and other groups' numbers, as the shared folder's README describes them."""

import csv
import re

import numpy as np
import pytest
import uproot
from support import assert_same, codes, column, pulls

import unthin


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def real(shared):
    return shared / "data" / "real"


@pytest.fixture
def made(shared):
    return shared / "data" / "made"


@pytest.mark.parametrize(("name", "mean"), [("dim", 0.33407), ("bright", 1.02981)])
def test_thermal_light_on_a_saturating_counter(real, made, name, mean):
    found = unthin.correct(
        real / "photon_clicks.csv", made / "photon_response.csv", n="clicks", counts=name
    )
    truth = mean * np.cumprod([1, 1 + mean, 1 + 2 * mean])
    assert (np.abs(column(found)[:3] / truth - 1) < [0.01, 0.025, 0.08]).all()


def test_stars_published_moments(real):
    k1, k2, k3, k4 = column(unthin.correct(real / "star_net_protons.csv", plug_in=True))
    assert [f"{x:.6g}" for x in (k1, k2**0.5, k3 / k2**1.5, k4 / k2**2)] == [
        "1.71513",
        "3.0175",
        "0.0603514",
        "0.109359",
    ]


def test_sample_moments_values_and_errors(shared, made):
    found = unthin.correct(made / "poisson28.csv", plug_in=True, order=6)
    for row in rows(shared / "reference" / "poisson28_cumulants.csv"):
        value = found[row["quantity"]]
        assert (value.value, value.error) == pytest.approx(
            (float(row["value"]), float(row["error"])), rel=1e-6
        )


def test_the_papers_tables(shared):
    for row in rows(shared / "reference" / "paper_tables.csv"):
        found = unthin.closure("poisson:mean=40", row["response"], assume=row["assumed"], order=6)
        assert found[row["quantity"]].value == pytest.approx(float(row["exact"]), abs=1e-5)


def test_stars_track_by_track_code(shared, made):
    found = unthin.correct(
        made / "tracks.csv.gz", plug_in=True, min_events=30, classes="300,390,400,410", order=6
    )
    assert sum(result.events_left_out for result in found if result.species == "net") == 171
    for row in rows(shared / "reference" / "tracks_cumulants.csv"):
        value = found.one(row["species"], centrality=int(row["class_from"]))[row["quantity"]]
        assert value.value == pytest.approx(float(row["value"]), rel=1e-6)
        assert not row["error"] or value.error == pytest.approx(float(row["error"]), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "charge", "events", "expected"),
    [
        ("alice_tracks.root", "fTracks.fCharge", 98, [0.6020408, 9.7472123]),
        ("cms_muons_rntuple.root", "Muon_charge", 1000, [0.074, 1.8824064]),
    ],
)
def test_trees_of_tracks(real, name, charge, events, expected):
    found = unthin.correct(real / name, charge=charge, order=2).one("net")
    assert found.events == events
    assert column(found) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "options", "mean", "digits"),
    [
        ("h1_multiplicity.root:h_Pn_0_0_0", {}, 0.8456817, 1e-7),
        ("narrow_bins.root:NetHist", {}, 0.0072419, 1e-7),
        ("aleph_nch.yoda", {"bins": "centre"}, 20.85, 0.05),
    ],
)
def test_means_of_histograms(real, name, options, mean, digits):
    assert unthin.correct(f"{real}/{name}", **options)["K1"].value == pytest.approx(
        mean, abs=digits
    )


def test_other_real_files(real):
    assert unthin.correct(real / "phenix_nch.yaml").events == 653_457
    with uproot.open(real / "weighted_events.root") as file:
        n, weight = (file["events"][name].array(library="np") for name in ("NMuon", "EventWeight"))
    found = unthin.correct(real / "weighted_events.root", n="NMuon", weight="EventWeight")
    assert found["K1"].value == pytest.approx(np.average(n, weights=weight.astype(float)))
    found = unthin.correct(real / "smash.oscar", charge="none", select="pt >= 0")
    assert (found.events, found["K1"].value, found["K2"].value) == (5, 32, 0)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *((f"not_multiplicities.root:{key}", "integer") for key in ("one", "two", "three")),
        *((f"hepdata_layout.csv:{number}", "several integers") for number in "1234"),
        ("hepdata_layout.csv", "several objects"),
        ("aleph_nch.yoda", "--bins centre"),
        ("proton_tefficiency.root:TPC_eff_0_5", "an efficiency"),
    ],
)
def test_files_that_are_refused(real, name, message):
    with pytest.raises(unthin.DataError, match=message):
        unthin.correct(f"{real}/{name}")


def test_objects_written_by_root(made):
    path = made / "root_objects.root"
    found = unthin.correct(f"{path}:protons", f"{path}:response", order=6)
    assert found.reliable
    assert np.abs(pulls(found, [40] * 6)).max() < 3
    examined = unthin.examine(f"{path}:response")
    assert examined.binomial
    assert examined.fits[0].to_dict()["parameters"]["slope"]["value"] == pytest.approx(
        -5e-4, abs=1e-6
    )
    sparse, dense = (
        unthin.correct(f"{path}:{name}", 0.7, anti_response=0.6) for name in ("sparse", "dense")
    )
    assert_same(sparse, dense, 1e-12)
    ref = unthin.correct(f"{path}:dense", n="refmult")["K1"].value
    for result, truth in zip(dense, ([0.1] * 4, [0.02] * 4, [0.08, 0.12] * 2), strict=True):
        assert np.abs(pulls(result, np.multiply(truth, ref))).max() < 3
    overflowing, saturated = (
        unthin.correct(f"{path}:{name}") for name in ("overflowing", "saturated")
    )
    assert (overflowing.one().events_left_out, overflowing["K1"].reliable) == (44_395, False)
    assert ("saturated-bins" in codes(saturated), saturated["K1"].reliable) == (True, False)


def thinned(lookup, ranges, events=100_000):
    """Poisson(6) and Poisson(2) tracks, flat in each variable. Returns the produced ones too."""
    rng = np.random.default_rng(0)
    sizes = rng.poisson(8, events)
    tracks = {name: rng.uniform(*span, sizes.sum()) for name, span in ranges.items()}
    tracks |= {
        "event": np.repeat(np.arange(events), sizes),
        "charge": rng.choice([1, 1, 1, -1], sizes.sum()),
    }
    efficiency = lookup(tracks)
    seen = rng.random(len(efficiency)) < efficiency
    return {name: values[seen] for name, values in tracks.items()}, np.mean(
        (efficiency > 0) & (efficiency <= 1)
    )


def test_tracks_thinned_by_the_tefficiency_maps(real):
    maps = [f"{real}/{name}_tefficiency.root:TPC_eff_0_5" for name in ("proton", "antiproton")]

    def lookup(tracks):
        found = []
        for each in maps:
            with uproot.open(each) as item:
                (passed, edges), (total, _) = (
                    item.member(f"f{k}Histogram").to_numpy() for k in ("Passed", "Total")
                )
            found.append((passed / total)[np.digitize(tracks["pt"], edges) - 1])
        return np.where(tracks["charge"] > 0, *found)

    tracks, _ = thinned(lookup, {"pt": (0.4, 2)})
    found = unthin.correct(
        tracks, efficiency_map=maps[0], anti_efficiency_map=maps[1], map_axes="pt", events=100_000
    )
    for result, truth in zip(found, ([6] * 4, [2] * 4, [4, 8] * 2), strict=True):
        assert np.abs(pulls(result, truth)).max() < 3


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("efficiency_2", {"y": (-0.5, 0.5), "pt": (0.4, 1.6)}),
        ("efficiency_pT_y_n_tacks_sector", {"y": (-0.5, 0.5), "pt": (0.4, 1.6), "sector": (5, 15)}),
    ],
)
def test_tracks_thinned_by_the_hades_maps(real, name, ranges):
    with uproot.open(real / "hades_efficiency.root") as file:
        values, *edges = file[name].to_numpy()
    tracks, share = thinned(
        lambda t: values[
            tuple(np.digitize(t[k], e) - 1 for k, e in zip(ranges, edges, strict=True))
        ],
        ranges,
    )
    options = {
        "efficiency_map": f"{real}/hades_efficiency.root:{name}",
        "map_axes": ",".join(ranges),
    }
    with pytest.raises(unthin.ResponseError, match="0 or less") as error:
        unthin.correct(tracks | {"pt": tracks["pt"] / 20}, **options)
    select = re.search(r'--select "(.*)"', str(error.value))[1]
    found = unthin.correct(tracks, select=select, events=100_000, **options)
    for result, truth in zip(found, ([6] * 4, [2] * 4, [4, 8] * 2), strict=True):
        assert np.abs(pulls(result, np.multiply(truth, share))).max() < 3
