"""The cases in these folders, each with `#=` lines that say in TOML what is right.

`stable` is compared at seeded points of `box` and just either side of its boundary; `final` gives values by flat index,
`near` an exact solution, and `refused_by` the verb that must exit with 2. `data` are arrays to save beside it.
"""

import random
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import schemegen as sg
from schemegen.algebra.phrasing import in_decimals
from schemegen.study.study import Study

CASES = sorted(Path(__file__).parent.glob("*/*.scheme"))
pytestmark = pytest.mark.usefixtures("without_a_child")
KNOWN = {"I", "pi", "True", "False"}


def formula(text):
    text = re.sub(r"\blambda\b", "lambda_", str(text))
    names = set(re.findall(r"\b[A-Za-z]\w*\b(?!\()", text)) - KNOWN
    return sp.sympify(text, {name: sp.Symbol(name) for name in names})


def at(expression, point):
    return expression.xreplace({formula(name): sp.S(value) for name, value in point.items()})


def assert_same(found, wanted, numbers, within=1e-9):
    difference = (found - wanted).xreplace(numbers)
    rng = random.Random(0)
    for _ in range(3):
        point = {symbol: rng.uniform(0.2, 0.9) for symbol in sorted(difference.free_symbols, key=str)}
        assert abs(complex(difference.xreplace(point))) < within, found


def assert_same_region(found, wanted, box):
    tests = [sp.lambdify([list(map(formula, box))], in_decimals(each, 17), "math") for each in (found, wanted)]
    low, high = np.array(list(box.values()), float).T
    points = list(low + (high - low) * np.random.default_rng(0).uniform(0.01, 1, (60, len(box))))
    sides = [[point for point in points if bool(tests[1](point)) == side] for side in (True, False)]
    for inside, outside in zip(*sides, strict=False):
        while abs(inside - outside).max() > 1e-7:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if tests[1](middle) else (inside, middle)
        points += [inside, outside]
    assert [bool(tests[0](point)) for point in points] == [bool(tests[1](point)) for point in points], found


def check_analysis(found, wanted):
    numbers = {formula(name): formula(text) for name, text in found["numbers"].items()}
    assert found["consistency"] == wanted.get("consistency", found["consistency"])
    assert found["order"].items() >= wanted.get("order", {}).items()
    if "g" in wanted:
        assert_same(
            formula(found["amplification_factor"]), formula(wanted["g"].replace("PHASE", found["phases"][0])), numbers
        )
    if "max_dt" in wanted:
        assert_same(formula(found["stability"]["max_dt"]), formula(wanted["max_dt"]), numbers)
    for term, coefficient in wanted.get("modified", {}).items():
        assert_same(formula(found["modified_equation"]["u_t"]).diff(formula(term)), formula(coefficient), numbers)
    if "bounded_stable" in wanted:
        assert found["bounded"]["stable"] == wanted["bounded_stable"]
    if "stable_here" in wanted:
        assert found["at_values"]["stable"] == wanted["stable_here"]
    if "stable" in wanted:
        stability = found["faces"][wanted["face"]] if "face" in wanted else found["stability"]
        verdict = {"True": "unconditional", "False": "unstable"}.get(wanted["stable"], "conditional")
        assert (stability["verdict"], stability["basis"]) == (verdict, "proved")
        hidden = {name: value for name, value in numbers.items() if name not in map(formula, wanted["box"])}
        condition = sp.S(formula(stability["condition"])).xreplace(hidden)
        assert_same_region(condition, sp.S(formula(wanted["stable"])), wanted["box"])
        assert all(at(condition, point) for point in wanted.get("stable_at", []))
        assert not any(at(condition, point) for point in wanted.get("unstable_at", []))


def check_solution(result, wanted):
    within = wanted.get("within", 1e-9)
    for name, samples in wanted.get("final", {}).items():
        indices, values = zip(*samples, strict=True)
        np.testing.assert_allclose(result[name][-1].ravel()[list(indices)], values, rtol=0, atol=within)
    for name, total in wanted.get("sum", {}).items():
        assert result[name][-1].sum() == pytest.approx(total, rel=1e-8)
    for name, exact in wanted.get("near", {}).items():
        axes = wanted.get("axes") or [axis for axis in "xyz" if axis in result]
        values = sp.lambdify(["t", *axes], formula(exact))(result["t"][-1], *np.ix_(*(result[a] for a in axes)))
        assert np.abs(result[name][-1] - values).max() <= within
    assert result["t"][-1] == pytest.approx(wanted.get("ends_at", result["t"][-1]), abs=1e-9)


def check_claims(found, wanted):
    for claim, allowed in zip(found, wanted["claims"], strict=True):
        assert claim["verdict"] in allowed.split("|"), claim
    for number, condition in wanted.get("counterexample", {}).items():
        assert at(formula(condition), found[int(number) - 1]["counterexample"])
    for number, steps in wanted.get("wrong_steps", {}).items():
        assert found[int(number) - 1]["wrong_steps"] == steps


def check_design(found, wanted):
    for name, value in wanted["unknowns"].items():
        assert_same(formula(found["unknowns"][name]), formula(value), {}, wanted.get("within", 1e-9))
    if "optimum" in wanted:
        assert found["basis"] == "proved"
        assert_same(formula(found["optimum"]), formula(wanted["optimum"]), {})


@pytest.fixture(autouse=True)
def _short_wait_for_properties(monkeypatch):
    """No case asks for them, and those of a scheme with many numbers take all the time that they are given."""
    whole = Study.properties
    monkeypatch.setattr(Study, "properties", lambda study: whole(study.part(1, most=0.2)))


@pytest.mark.parametrize("path", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_case_holds(path, command):
    wanted = tomllib.loads("\n".join(re.findall(r"^#= *(.*)", path.read_text("utf-8"), re.MULTILINE)))
    assert wanted
    if "data" in wanted:
        path = Path(shutil.copy(path, "."))
        for name, array in wanted["data"].items():
            np.save(name, eval(array, dict(vars(np))))
    if "refused_by" in wanted:
        message = command(wanted["refused_by"], path, status=2).err.lower()
        assert all(word.lower() in message for word in wanted["mentions"])
        assert not list(Path().iterdir())
    if wanted.keys() & {"stable", "order", "consistency", "bounded_stable", "stable_here", "g"}:
        check_analysis(command("analyze", path, "--json").data, wanted)
    if wanted.keys() & {"final", "sum", "near"}:
        command("run", path, "--out", "result.npz", "--backend", "numpy")
        check_solution(np.load("result.npz"), wanted)
    if wanted.keys() & {"measured_order", "agrees"}:
        found, orders = sg.load(path).verify(), wanted.get("measured_order", {})
        assert found.agrees is wanted.get("agrees", True)
        assert {axis: found.measured_order[axis] for axis in orders} == pytest.approx(orders, abs=0.2)
    if "unknowns" in wanted:
        check_design(command("design", path, "--json", "--timeout", "600").data, wanted)
    if "claims" in wanted:
        check_claims(command("check", path, "--json", status=int("fails" in wanted["claims"])).data["claims"], wanted)
