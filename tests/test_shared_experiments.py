"""The experiments' layouts in the folder `shared`. Their truths are those of its README."""

import runpy
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import uproot
from support import column, pulls

import unthin

#: Protons and antiprotons in each class of the toys of STAR.
STAR = {100: (6.018, 0.752), 250: (11.540, 1.443), 400: (15.986, 1.998)}
#: K1…K4 that were generated for the tracker of ACTS, by the lowest pt.
ACTS = {
    0.6: {"particle": [2.875, 2.164, 1.133, -0.191], "net": [1.910, 3.111, 0.169, 0.873]},
    0.4: {"particle": [4.411, 2.790, 0.802, -0.982], "net": [2.936, 4.241, -0.567, 0.313]},
}


@pytest.fixture
def experiments(shared):
    return shared / "experiments"


def assert_truths(results, means):
    every = []
    for result in results:
        plus, minus = means(result.centrality)
        truths = {"particle": [plus] * 2, "antiparticle": [minus] * 2}
        every += list(pulls(result, truths.get(result.species, [plus - minus, plus + minus])))
        assert column(result, "reliable").all()
    assert np.abs(every).max() < 3.5


@pytest.mark.parametrize("name", ["picodst", "minimc"])
def test_star(experiments, name):
    results = unthin.correct(config=experiments / "star" / f"{name}.toml", order=2)
    assert_truths(results, lambda centrality: STAR[centrality.low])


def test_alice(experiments, empty_folder):
    truths = runpy.run_path(str(experiments / "alice" / "make_ao2d.py"))["main"](30_000)
    for name in ("ao2d.toml", "derived.toml"):
        shutil.copy(experiments / "alice" / name, name)
        results = unthin.correct(config=name, order=2)
        assert_truths(results, lambda centrality: [truths[centrality.label]] * 2)


def test_the_tof_of_star_from_its_data(experiments, empty_folder):
    config = experiments / "star" / "picodst.toml"
    select = "0.8 < pt < 2 and abs(nsigma) < 2"
    unthin.calibrate(output="own.root", config=config, probe="has_tof", select=select, axis="pt")
    own = uproot.open("own.root")["own"]
    formula = 0.72 - 0.06 / (own.axes[0].centers()[:, None] + 0.1)
    assert 0.7 < np.mean(((own.values() - formula) / own.errors()) ** 2) < 1.3


def test_real_tables_of_alice_and_the_fields_of_cbm(experiments):
    path = experiments / "alice" / "upc.root"
    counted = 0
    with uproot.open(path) as file:
        for folder in (file[name] for name in file.keys(recursive=False, filter_name="DF_*")):
            z = folder["O2udcollision/fPosZ"].array(library="np")
            z = z[folder["O2udtrack/fIndexUDCollisions"].array(library="np")]
            counted += np.sum((z > 0) & (folder["O2udtrackpid/fTPCNSigmaPi"].array() < 1))
    select = "fPosZ > 0 and fTPCNSigmaPi < 1"
    result = unthin.correct(f"{path}:DF_*/O2udtrack", select=select, order=1).one()
    assert result["K1"].value * result.events == pytest.approx(counted)

    path = experiments / "cbm" / "analysis_tree.root"
    fields = uproot.open(path)["rTree"]["VtxTracks.channels_.floats_"].array()
    result = unthin.correct(path, select="VtxTracks.channels_.floats_[0] < 0.5", order=1).one()
    assert result["K1"].value * 3000 == pytest.approx(np.sum(fields[:, :, 0] < 0.5))


def test_init_on_every_real_file(shared, empty_folder):
    for path in sorted((shared / "data" / "real").glob("*.root")):
        config = Path(f"{path.stem}.toml")
        try:
            unthin.init(path, config)
        except unthin.DataError as error:
            assert "no tree and no histogram of events" in str(error)  # noqa: PT017
            continue
        assert tomllib.loads(config.read_text()) or "FILL IN" in config.read_text()
        if "FILL IN" in config.read_text():
            with pytest.raises(unthin.OptionError, match="fill in line"):
                unthin.correct(config=config)
        else:
            assert unthin.correct(config=config, order=1)[0].events > 0


@pytest.mark.parametrize("residual", [None, False])
@pytest.mark.parametrize("low", [0.6, 0.4])
@pytest.mark.parametrize("tree", ["resolved", "duplicates"])
def test_acts(experiments, tree, low, residual):
    results = unthin.correct(
        f"{experiments}/acts/data.root:{tree}",
        simulation=f"{experiments}/acts/mc.root:{tree}",
        select=f"{low} < pt < 2 and abs(eta) < 0.8",
        true_select=f"{low} < mc_pt < 2 and abs(mc_eta) < 0.8",
        charge="charge",
        true_charge="mc_charge",
        axis={"pt": "mc_pt", "eta": "mc_eta"},
        residual=residual,
    )
    for species, truth in ACTS[low].items():
        is_reliable = column(results[species], "reliable")
        assert (np.abs(pulls(results[species], truth))[is_reliable] < 3).all()
        assert is_reliable[:2].all() or low == 0.4 or residual is False
