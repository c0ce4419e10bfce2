"""Every format that is written is read back."""

import csv
import io

import numpy as np
import pytest

import schemegen as sg

PLANE = {"domain": "0 <= x <= 1, 0 <= y <= 2, 0 <= t <= 0.01", "grid": "4 x 5 cells", "boundary": "u = 0"}


@pytest.fixture(scope="module", params=["staggered and complex", "adaptive in a plane"])
def result(request):
    if request.param == "adaptive in a plane":
        keys = {"pde": "u_t = u_xx + u_yy", "time": "heun", "initial": "u = x + y^2", "adapt": "tolerance = 1e-3"}
        return sg.Scheme(**keys, **PLANE, monitors="mass").solve()
    problem = {"domain": "0 <= x <= 1", "grid": "5 points", "boundary": "E = 0", "initial": "E = i*x, H = 1"}
    return sg.load("yee-maxwell").replace(**problem, steps=2, values="c = 1, dt = 0.1", monitors="l2").solve()


def assert_same(loaded, result):
    assert loaded.keys() == result.keys()
    assert all(np.array_equal(loaded[key], result[key]) for key in result)


@pytest.mark.parametrize("ending", [".npz", ".csv", ".nc", ".parts"])
def test_a_result_comes_back_to_the_bit(result, ending, tmp_path):
    result.save(tmp_path / f"r{ending}")
    loaded = sg.load_result(tmp_path / f"r{ending}")
    assert_same(loaded, result)
    assert loaded.declaration == result.declaration


def test_a_table_comes_back_from_a_spreadsheet(result, tmp_path):
    result.save(path := tmp_path / "r.csv")
    header, *rows = csv.reader(path.read_text().splitlines())
    table = [[cell.replace(".", ",") for cell in row] for row in rows if not row[0].startswith("#")]
    comments = [[",".join(row), *[""] * (len(header) - 1)] for row in rows if row[0].startswith("#")]
    csv.writer(text := io.StringIO(), delimiter=";").writerows([header, *sorted(table), *comments])
    path.write_bytes(text.getvalue().encode("utf-8-sig"))
    assert_same(sg.load_result(path), result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lines: lines[:9], "lacks the line"),
        (lambda lines: lines[:3] + lines[4:], "missing or repeated"),
        (lambda lines: [lines[0], "0,zero,0", *lines[1:]], "row 1"),
        (lambda lines: [line.replace("format 1", "format 2") for line in lines], "format is 2"),
    ],
)
def test_a_table_that_is_not_whole_is_refused(result, change, words, tmp_path):
    result.save(path := tmp_path / "r.csv")
    path.write_text("\n".join(change(path.read_text().splitlines())))
    with pytest.raises(sg.SchemeError, match=words):
        sg.load_result(path)


def test_real_fields_that_are_named_like_complex_parts_stay_apart(tmp_path):
    pde = "diff(p_real, t) = diff(p_imag, x); diff(p_imag, t) = diff(p_real, x)"
    ring = {"domain": "0 <= x <= 1, 0 <= t <= 0.1", "grid": "8 cells", "boundary": "periodic", "monitors": "mass"}
    result = sg.Scheme(pde=pde, time="lax_wendroff", initial="p_real = x, p_imag = 1", **ring).solve(dt=0.05)
    result.save(tmp_path / "result.csv")
    assert set(sg.load_result(tmp_path / "result.csv")) == set(result)
