"""Commands on files with the experiments' names. That of a generator is taken from the manual."""

import re
import shlex
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from support import ROOT

TEXT = (ROOT / "docs" / "input.md").read_text()
PICODST = """correct "st_physics_*.picoDst.root:PicoDst" --charge "sign(Track.mNHitsFit)"
--define "pt = hypot(Track.mPMomentumX, Track.mPMomentumY)"
--select "abs(Event.mPrimaryVertexZ) < 30 and 0.4 < pt < 0.8 and abs(Track.mNSigmaProton) < 2000"
--cut "any(Event.mTriggerIds in [640001, 640011])"
--cut "Track.mBTofPidTraitsIndex >= 0 and BTofPidTraits.mBTofBeta[Track.mBTofPidTraitsIndex] < 0.9"
--ref "Event.mRefMultPos + Event.mRefMultNeg" --classes 5%,10%,20% --efficiency 0.8"""
AO2D = """correct "AO2D.root:DF_*/O2track" --event fIndexCollisions --charge "sign(fSigned1Pt)"
--select "abs(fPosZ) < 10 and 0.4 < 1 / abs(fSigned1Pt) < 2" --efficiency 0.8"""
EVENTS = 2000
_rng = np.random.default_rng(0)
SIZES, VZ = _rng.poisson(6, EVENTS), _rng.normal(0, 15, EVENTS).astype("f4")
EVENT = np.repeat(np.arange(EVENTS), SIZES)
PT, SIGN = _rng.uniform(0.2, 2.5, len(EVENT)), _rng.choice([1, -1], len(EVENT))


def command(marker):
    (line,) = [each for each in re.findall(r"```shell\n(.*)\n```", TEXT) if marker in each]
    return shlex.split(line)[1:]


def write(path, trees):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            types = {key: ak.Array(values).type.content for key, values in columns.items()}
            file.mktree(name, types).extend(columns)


def assert_mean(result, tracks, events):
    numbers = np.bincount(EVENT[tracks], minlength=EVENTS)[events]
    assert result["events"] == len(numbers)
    assert result["values"]["K1"]["value"] == pytest.approx(numbers.mean() / 0.8)


def test_picodst(cli):
    rng = np.random.default_rng(1)
    ref, sigma = rng.integers(0, 10, (2, EVENTS)), rng.normal(0, 1500, len(EVENT)).astype("i2")
    of_events = {"mPrimaryVertexZ": VZ, "mRefMultPos": ref[0], "mRefMultNeg": ref[1]}
    of_tracks = {"mPMomentumX": 0.6 * PT, "mPMomentumY": -0.8 * PT, "mNSigmaProton": sigma}
    of_tracks["mNHitsFit"] = (30 * SIGN).astype("i1")
    columns = {f"Event.{name}": ak.unflatten(values, 1) for name, values in of_events.items()}
    columns |= {f"Track.{name}": ak.unflatten(values, SIZES) for name, values in of_tracks.items()}
    # uproot cannot write a vector in a TClonesArray. test_root_trees.py reads one that ROOT wrote.
    triggers = rng.choice([640001, 640011, 640021], (EVENTS, 2))
    beta, matched = rng.uniform(0.5, 1, len(EVENT)), rng.random(len(EVENT)) < 0.7
    hits = ak.unflatten(matched, SIZES)
    index = np.cumsum(matched) - 1 - np.append(0, np.cumsum(ak.sum(hits, axis=1)))[EVENT]
    columns["Event.mTriggerIds"] = ak.from_regular(triggers)
    columns["Track.mBTofPidTraitsIndex"] = ak.unflatten(np.where(matched, index, -1), SIZES)
    columns["BTofPidTraits.mBTofBeta"] = ak.unflatten(beta, SIZES)[hits]
    for i, part in enumerate((slice(0, 900), slice(900, None))):
        own = {name: values[part] for name, values in columns.items()}
        write(f"st_physics_{i}.picoDst.root", {"PicoDst": own})
    result = cli.json(*shlex.split(PICODST), "--order", 1)["results"][0]
    central = ref.sum(axis=0) >= result["class"]["from"]
    tracks = (SIGN > 0) & (abs(PT - 0.6) < 0.2) & (abs(sigma) < 2000) & matched & (beta < 0.9)
    assert_mean(result, tracks, central & (abs(VZ) < 30) & (triggers.min(axis=1) < 640021))


def test_ao2d(cli):
    trees = {}
    for frame in range(2):
        own = frame == EVENT // 1000
        trees[f"DF_{frame}/O2collision_001"] = {"fPosZ": VZ[1000 * frame :][:1000]}
        trees[f"DF_{frame}/O2track"] = {
            "fIndexCollisions": (EVENT[own] % 1000).astype("i4"),
            "fSigned1Pt": (SIGN / PT)[own],
        }
    write("AO2D.root", trees)
    result = cli.json(*shlex.split(AO2D))["results"][0]
    assert_mean(result, (SIGN > 0) & (abs(PT - 1.2) < 0.8), abs(VZ) < 10)


def test_urqmd(cli):
    """Protons and antiprotons at rest along the beam. Every tenth event has no collision."""
    lines = []
    for event in range(200):
        lines += [
            "UQMD   version:       30400   1000  30400  output_file  14",
            f"event# {event + 1:9d} random seed:  1 (auto)   total_time(fm/c):  50",
            "pvec: r0 rx ry rz p0 px py pz m ityp 2i3 chg lcl# ncl or",
            f"{SIZES[event]:12d}{50:12d}",
            f"{event % 10:8d}{0:8d}{event % 10:8d}{0:8d}",
        ]
        for pt, sign in zip(PT[event == EVENT], SIGN[event == EVENT], strict=True):
            reals = "".join(f"{x:16.8E}" for x in [50, 0, 0, 0, np.hypot(pt, 1), pt, 0, 0, 1])
            lines.append(f"{reals}{sign:11d}{sign:3d}{sign:3d}{1:9d}    2   20")
    Path("test.f14").write_text("\n".join(lines) + "\n")
    result = cli.json(*command("f14"))["results"][0]
    numbers = np.bincount(EVENT[(SIGN > 0) & (abs(PT - 1.2) < 0.8)])[:200][np.arange(200) % 10 > 0]
    assert result["values"]["K1"]["value"] == pytest.approx(numbers.mean())
