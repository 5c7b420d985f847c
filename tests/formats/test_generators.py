"""One set of events, written in the format of each generator."""

import numpy as np
import pytest
from support import codes, column

import unthin

#: The PDG code, UrQMD's (ityp, 2 I₃), the charge and the mass.
KINDS = [(2212, 1, 1, 1, 0.938), (-2212, -1, -1, -1, 0.938), (211, 101, 2, 1, 0.138)]
KINDS += [(2112, 1, -1, 0, 0.938)]
_rng = np.random.default_rng(0)
#: For each particle: its kind, and (px, py, pz).
EVENTS = [
    [(KINDS[k], _rng.normal(0, 0.6, 3).round(3)) for k in _rng.integers(0, 4, _rng.integers(1, 12))]
    for _ in range(60)
]
OPTIONS = {"select": "abs(pdg) == 2212 and abs(y) < 0.5 and pt > 0.4", "order": 2}


def energy(kind, p):
    return float(np.sqrt(kind[4] ** 2 + p @ p))


def net_protons(event):
    return sum(
        kind[3]
        for kind, p in event
        if abs(kind[0]) == 2212
        and np.hypot(*p[:2]) > 0.4
        and abs(np.log((energy(kind, p) + p[2]) / (energy(kind, p) - p[2]))) < 1
    )


def oscar1997(events):
    lines = ["OSC1997A", "final_id_p_x", " toy 1.0 (197, 79)+(197, 79) eqsp 0.1000E+03 1"]
    for i, event in enumerate(events, 1):
        lines.append(f"{i:10d} {len(event):10d} 2.500 0.000")
        for j, (kind, p) in enumerate(event, 1):
            reals = [*p, energy(kind, p), kind[4], 1, 2, 3, 50]
            lines.append(f"{j:10d} {kind[0]:10d} " + " ".join(f"{x:.6E}" for x in reals))
    return "\n".join(lines) + "\n"


def urqmd(events):
    """Each event has two output times. The first holds other particles, and must not count."""
    lines = []
    for i, event in enumerate(events, 1):
        lines += [
            "UQMD   version:       30400   1000  30400  output_file  14",
            "impact_parameter_real/min/max(fm):    2.50  0.00  5.00  total_cross_section(mbarn): 1",
            f"event# {i:9d} random seed:  1 (auto)   total_time(fm/c):  50 Delta(t)_O(fm/c):  25.0",
            "pvec: r0 rx ry rz p0 px py pz m ityp 2i3 chg lcl# ncl or",
        ]
        for time, particles in ((25, events[0]), (50, event)):
            lines += [f"{len(particles):12d}{time:12d}", "      66      16      50       0"]
            for kind, p in particles:
                reals = "".join(f"{x:16.8E}" for x in [time, 1, 2, 3, energy(kind, p), *p, kind[4]])
                lines.append(
                    f"{reals}{kind[1]:11d}{kind[2]:3d}{kind[3]:3d}{123456789:9d}    2   20"
                )
    return "\n".join(lines) + "\n"


def hepmc(events):
    """The momenta are in MeV, and the beam's proton is not in the final state."""
    lines = ["HepMC::Version 3.02.05", "HepMC::Asciiv3-START_EVENT_LISTING"]
    for i, event in enumerate(events):
        lines += [f"E {i} 1 {len(event) + 1}", "U MEV MM", "P 1 0 2212 900 0 0 1300 938 4"]
        for j, (kind, p) in enumerate(event, 2):
            reals = " ".join(f"{1000 * x:.6f}" for x in [*p, energy(kind, p), kind[4]])
            lines.append(f"P {j} 1 {kind[0]} {reals} 1")
    return "\n".join([*lines, "HepMC::Asciiv3-END_EVENT_LISTING", ""]) + "\n"


SMASH = "#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge\n# SMASH-3.1\n"


def smash_block(i, event, kind="out"):
    rows = (
        f"50 1 2 3 {k[4]} {energy(k, p)} {p[0]} {p[1]} {p[2]} {k[0]} {j} {k[3]}\n"
        for j, (k, p) in enumerate(event)
    )
    return f"# event {i} {kind} {len(event)}\n" + "".join(rows)


def smash_end(i, collided="yes"):
    return f"# event {i} end 0 impact 2.500 scattering_projectile_target {collided}\n"


def smash_ensembles(events):
    """Two events at a time run side by side."""
    text = SMASH
    for pair in np.arange(len(events)).reshape(-1, 2):
        text += "".join(smash_block(i, events[0], "in") for i in pair)
        text += "".join(smash_block(i, events[1]) for i in pair[::-1])
        text += "".join(smash_block(i, events[i]) + smash_end(i) for i in pair)
    return text


@pytest.mark.parametrize("writer", [oscar1997, urqmd, hepmc, smash_ensembles])
def test_each_format_gives_the_particles_that_were_written(tmp_path, writer):
    (tmp_path / "events.dat").write_text(writer(EVENTS))
    result = unthin.correct(tmp_path / "events.dat", **OPTIONS).one(species="net")
    net = [net_protons(event) for event in EVENTS]
    assert result.events == len(EVENTS)
    assert column(result) == pytest.approx([np.mean(net), np.var(net, ddof=1)])


@pytest.mark.parametrize("writer", [oscar1997, urqmd])
def test_a_file_that_ends_within_an_event_is_flagged(tmp_path, writer):
    lines = writer([*EVENTS, max(EVENTS, key=len)]).splitlines(keepends=True)
    (tmp_path / "events.dat").write_text("".join(lines[:-2]))
    result = unthin.correct(tmp_path / "events.dat", **OPTIONS)[0]
    assert "cut-off" in codes(result)
    assert not result["K1"].reliable


def test_a_header_without_its_last_line_does_not_swallow_the_event(tmp_path):
    (tmp_path / "events.dat").write_text(urqmd(EVENTS).replace("pvec", "", 1))
    with pytest.raises(unthin.DataError, match="event 1 has no line"):
        unthin.correct(tmp_path / "events.dat", **OPTIONS)


def test_events_without_a_collision_are_announced_and_can_be_cut(tmp_path):
    text = SMASH
    for i, event in enumerate(EVENTS):
        text += smash_block(2 * i, event) + smash_end(2 * i) + smash_end(2 * i + 1, "no")
    (tmp_path / "events.oscar").write_text(text)
    every = unthin.correct(tmp_path / "events.oscar", **OPTIONS)[2]
    assert (every.events, "no-collision" in codes(every)) == (2 * len(EVENTS), True)
    collided = unthin.correct(tmp_path / "events.oscar", cut="collision != 0", **OPTIONS)[2]
    assert collided["K2"].value == pytest.approx(np.var(list(map(net_protons, EVENTS)), ddof=1))
    assert "no-collision" not in codes(collided)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("1 1 1 5.10 47 43 2 45 9 34 0.0\n2212 0.5 0.1 0.2 0.94 1.0 0.6 0.2 9.2\n", "AMPT"),
        ("*reference: PRL 1 : 2014\n*doi: 10.1/x\n*dataset:\n", "HepData's old"),
        ('<LesHouchesEvents version="3.0">\n', "Les Houches"),
    ],
)
def test_other_formats_are_named_with_what_to_convert_them_to(tmp_path, text, name):
    (tmp_path / "events.dat").write_text(text)
    with pytest.raises(unthin.DataError, match=f"{name}.*(HepMC3|YAML)"):
        unthin.correct(tmp_path / "events.dat")
