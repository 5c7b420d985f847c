"""`lookup` of a TF1 or TF2, against the values that ROOT's own `Eval` gave."""

import json

import pytest
from fixtures.write_functions_with_root import POINTS, Y
from support import FIXTURES, looked_up

import unthin

FUNCTIONS = json.loads((FIXTURES / "functions.json").read_text())
#: The formulas that are refused, with the name of what they lack.
REFUSED = {
    "crystalball": "crystalball_function",
    "cheb3": "Chebyshev3",
    "TMath::BesselJ0(x)": "TMath::BesselJ0",
    "TMath::Voigt(x,1,1)": "TMath::Voigt",
    "ROOT::Math::normal_cdf(x,1,0)": "normal_cdf",
    "rndm*x": "rndm",
    "normalised to its integral": "normalised",
    "made from code": "C++ code",
}


@pytest.mark.parametrize("name", FUNCTIONS, ids=lambda name: f"{name} {FUNCTIONS[name]['formula']}")
def test_each_formula_has_the_values_of_root_or_is_refused_by_name(name):
    entry, table = FUNCTIONS[name], f"{FIXTURES / 'functions.root'}:{name}"
    others = [Y] * name.startswith("two")
    if entry["formula"] in REFUSED:
        with pytest.raises(unthin.DataError) as refusal:
            looked_up(table, POINTS)
        assert REFUSED[entry["formula"]] in str(refusal.value).rpartition("cannot be used")[2]
    else:
        expected = pytest.approx(entry["values"], rel=1e-12, abs=1e-15)
        assert looked_up(table, POINTS, *others) == expected
