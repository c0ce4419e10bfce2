"""What makes a large run fast and small changes no result: shared arrays, fused stages, tables and single precision."""

import re
import threading
import tracemalloc

import numpy as np
import pytest

from schemegen import SchemeError, load_result
from schemegen.codegen.numba_stepper import NumbaBackend
from schemegen.running.solvers import load, settings_of, source_of
from schemegen.verification.verify import verify
from tests.codegen.test_numba import BOX, LINE, PLANE, assert_agree, in_small_tiles, interpreted, modules
from tests.solving import declared, generate, run

ACOUSTIC = (
    *("pde: m(x, y)*u_tt + s(x, y)*u_t = u_xx + u_yy", "space: central(order=4)", "time: leapfrog"),
    *(*PLANE, "initial: u_t = x", "grid: 31 x 37 points", "values: dt = dx/4", "steps: 9"),
)
WALLS = ("boundary: u = t at x = 0, u_x = 1 at x = 1, periodic in y",)
SHALLOW_WATER = (
    "pde: h_t + p_x + q_y = 0, p_t + (p^2/h + h^2/2)_x + (p*q/h)_y = 0, q_t + (p*q/h)_x + (q^2/h + h^2/2)_y = 0",
    *("space: hll(mc)", "time: ssprk3", PLANE[0], "initial: h = 2 + sin(7*x*y), p = y, q = 0"),
    *("grid: 33 x 4 cells", "values: dt = dx/9", "steps: 1", "boundary: wall at x = 0 and x = 1, periodic in y"),
)


def model(shape):
    rng = np.random.default_rng(3)
    return {"m": 1 + rng.random(shape), "s": 9 * rng.random(shape)}


def arrays_beside_the_old_levels(lines):
    plan = settings_of(declared(*lines)).plan
    return len(NumbaBackend().storage(plan).arrays([*(field.new for field in plan.step.fields), *plan.step.work]))


def test_damped_acoustics_takes_two_levels_and_two_tables_and_is_the_textbook_update():
    lines, given = (*ACOUSTIC, "boundary: periodic"), model((31, 37))
    tables = settings_of(declared(*lines)).plan.step.definitions.tables
    assert (arrays_beside_the_old_levels(lines), sum(len(table.axes) == 2 for table in tables)) == (0, 2)
    result = in_small_tiles(interpreted(modules(lines)[1]), 2, [3, 5]).solve(**given, snapshots=10)
    old, u, new = result["u"][-3:]
    weights, dt = {0: -5 / 2, 1: 4 / 3, -1: 4 / 3, 2: -1 / 12, -2: -1 / 12}, 1 / 124
    laplacian = sum(w * (np.roll(u, k, 0) * 31**2 + np.roll(u, k, 1) * (37 / 2) ** 2) for k, w in weights.items())
    left = given["m"] * (new - 2 * u + old) / dt**2 + given["s"] * (new - old) / (2 * dt)
    assert left == pytest.approx(laplacian, abs=1e-9)


def test_a_file_may_stand_in_the_formula_of_a_coefficient(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("layer.npy", layer := np.arange(21.0))
    lines = ("pde: u_t = (k(x)*u_x)_x", "time: euler", *LINE, "grid: 21 points", "boundary: u = 0", "steps: 3")
    found = run(declared(*lines, 'values: k = 1 + "layer.npy"/100'), {"dt": 1e-4}).result["u"]
    assert found == pytest.approx(modules(lines)[0].solve(k=1 + layer / 100, dt=1e-4)["u"])


def test_a_coefficient_is_no_parameter_of_a_named_number():
    lines = ("pde: m(x)*u_tt = u_xx", "time: leapfrog", *LINE, "initial: u_t = 0", "grid: 21 points", "boundary: u = 0")
    found = modules(lines)[0].solve(m=4, dt=0.02, steps=9)["u"]
    assert found == pytest.approx(modules(["pde: 4*u_tt = u_xx", *lines[1:]])[0].solve(dt=0.02, steps=9)["u"])


@pytest.mark.parametrize(("method", "stages"), [("heun", 1), ("ssprk3", 2), ("rk4", 3)])
def test_runge_kutta_stores_its_stages_and_no_slopes(method, stages):
    lines = ("pde: u_t + u*u_x + u_y = u_xx + t", f"time: {method}", *PLANE, *WALLS, "grid: 29 x 5 points", "steps: 3")
    plain, solver = modules(lines)
    assert arrays_beside_the_old_levels(lines) <= stages
    assert_agree(in_small_tiles(interpreted(solver), 2, [3, 5]).solve(dt=1e-4), plain.solve(dt=1e-4))


@pytest.mark.parametrize("mixed", ["", " + u_xz/2"])
def test_ghost_values_along_z_are_set_row_by_row_unless_another_row_reads_them(mixed):
    lines = (f"pde: u_t = u_xx + u_yy + u_zz{mixed}", "time: heun", *BOX, "grid: 13 x 14 x 4 cells", "steps: 2")
    plain, solver = modules([*lines, "boundary: u_x = 0, u_y = 1", "boundary: u = x*t at z = 0, u_z = y at z = 1"])
    assert_agree(in_small_tiles(interpreted(solver), 2, [3, 5]).solve(dt=1e-4), plain.solve(dt=1e-4))


def test_tiles_keep_their_distance_along_axes_that_are_not_the_first_letters():
    lines = ("pde: u_t = u_xx + u_zz", "time: heun", "domain: 0 <= x <= 1, 0 <= z <= 1", "grid: 23 x 25 points")
    plain, solver = modules([*lines, "boundary: u_x = 0, u_z = 1", "initial: u = sin(9*x*z)", "steps: 5"])
    assert_agree(in_small_tiles(interpreted(solver), 2, [3, 5]).solve(dt=1e-4), plain.solve(dt=1e-4))


def test_the_stages_of_a_conservation_law_share_their_fluxes_arrays_and_code():
    plain, solver = modules(SHALLOW_WATER)
    assert arrays_beside_the_old_levels(SHALLOW_WATER) < len(settings_of(declared(*SHALLOW_WATER)).plan.step.work) / 5
    assert source_of(settings_of(declared(*SHALLOW_WATER)), "numba", False).count("def mc(") <= 3  # of six fluxes
    assert_agree(in_small_tiles(interpreted(solver), 1, [3, 5]).solve(), plain.solve())


def test_a_large_run_holds_little_but_its_levels_tables_and_snapshots():
    solver = modules([*ACOUSTIC, "boundary: u = 0"])[0]
    solver.LARGE, solver.BLOCK, given = 0, 2000, model((400, 400))
    tracemalloc.start()
    solver.solve(nx=400, ny=400, **given)
    peak = tracemalloc.get_traced_memory()[1] / given["m"].nbytes
    tracemalloc.stop()
    assert peak < 9.9  # two snapshots, and in the start-up two tables, a sum, and u and u_t at two levels


@pytest.mark.parametrize("method", ["euler", "ab2"])
def test_without_a_copy_of_the_levels_a_failure_is_placed_by_a_replay(method):
    lines = ("pde: u_t = u_xx", f"time: {method}", *LINE, "grid: 21 points", "boundary: u = 0", "values: dt = 9*dx^2")
    solver = modules([*lines, "steps: 999"])[0]
    with pytest.raises(FloatingPointError, match=r"after step \d+$") as kept:
        solver.solve()
    solver.LARGE = solver.STRIDE = 0
    with pytest.raises(FloatingPointError, match=f"{kept.value}$"):
        solver.solve()


@pytest.mark.parametrize("backend", [0, 1])
def test_the_start_up_and_the_first_snapshot_get_the_same_values_of_a_random_function(backend):
    solver, rng = interpreted(modules([*ACOUSTIC, *WALLS])[backend]), np.random.default_rng(0)
    found = solver.solve(m=1, s=0, steps=3, u=lambda x, y: rng.random((x.size, y.size)))["u"]
    assert np.array_equal(found, solver.solve(m=1, s=0, steps=3, u=found[0])["u"])


def test_a_coefficient_that_is_no_function_of_the_point_alone_is_taken_as_one_array():
    lines = ("pde: u_t = div(k(x, y)*grad(u))", "time: ab2", *PLANE, "grid: 9 x 8 points", "boundary: periodic")
    solver, rng, length = modules(lines)[0], np.random.default_rng(0), {"dt": 1e-3, "steps": 9}
    solver.BLOCK = 20
    first, last = solver.solve(k=lambda x, y: 1 + rng.random((x.size, y.size)), **length)["u"]
    assert last.sum() == pytest.approx(first.sum(), abs=1e-12)
    scaled = solver.solve(k=lambda x, y: 1 + x / x.max() + 0 * y, **length)["u"]
    assert scaled == pytest.approx(solver.solve(k=np.add.outer(1 + np.arange(9) / 8, np.zeros(8)), **length)["u"])


def test_threads_share_the_set_up_unless_it_calls_a_function_of_the_users():
    plain, solver = modules([*ACOUSTIC, *WALLS])
    solver.BLOCK, given, callers = 20, model((31, 37)), set()
    in_small_tiles(interpreted(solver), 2, [30, 50])
    setup = solver.settings(**given)
    assert len({*solver.in_threads(setup, [(), ()])(threading.get_ident)}) == 2
    assert_agree(solver.solve(**given, steps=2), plain.solve(**given, steps=2))
    solver.solve(m=lambda x, y: callers.add(threading.get_ident()) or 1 + x * y, s=given["s"], steps=2)
    assert callers == {threading.get_ident()}


def test_an_adaptive_run_makes_its_tables_once():
    lines = ("pde: u_t = k(x, y)*(u_xx + u_yy)", "time: heun", *PLANE, "grid: 9 x 7 points", "boundary: u = 0")
    calls = []

    def k(x, y):
        calls.append(None)
        return 1 + x * y

    found = modules([*lines, "adapt: tolerance = 1e-7"])[0].solve(k=k, t_end=0.01, dt=1e-4)
    assert len(calls) == 3 < len({*found["dt"]})  # Two are trials.
    assert found["u"] == pytest.approx(modules(lines)[0].solve(k=k, t_end=0.01, dt=1e-5)["u"], abs=1e-5)


def with_llvm(solver, **given):
    """The result, and the optimised code of the last kernel."""
    compiled, kernels = solver.compiled, []
    solver.compiled = lambda kernel, signature: kernels.append(compiled(kernel, signature)) or kernels[-1]
    return solver.solve(**given), "".join(kernels[-1].inspect_llvm().values())


def test_simd_needs_no_test_for_overlap_and_rounds_as_the_interpreter_does():
    pde = "pde: u_t = (1 + x*y*z)*laplacian(u) - v, v_t = u - v^2"
    lines = (pde, "time: euler", *BOX, "initial: v = z", "grid: 4 x 5 x 45 points", "boundary: u = t", "steps: 3")
    result, code = with_llvm(modules(lines)[1], dt=1e-4)
    assert "x double>" in code
    assert "memcheck" not in code
    assert np.array_equal(result["u"], interpreted(modules(lines)[1]).solve(dt=1e-4)["u"])


SINGLE = {
    "tables and a start-up": ((*ACOUSTIC, *WALLS), model((31, 37))),
    "a limiter": (
        (
            *("pde: u_t + (u^2/2)_x = sin(t)/(1 + u^2)", "space: hll(van_leer)", "time: heun", *LINE),
            *("grid: 40 cells", "boundary: periodic", "values: dt = dx/5", "steps: 9"),
        ),
        {},
    ),
    "a phase far from the origin": (
        (
            *("pde: u_t = u_xx + u_y + 99*sin(3*(x*y - t)) + 99*cos(x - t)", "time: euler", "initial: u = 0"),
            *("domain: 5e6 <= x <= 5e6 + 1, 0 <= y <= 1", "grid: 9 x 9 points", "boundary: u = 0"),
        ),
        {"dt": 1e-3},
    ),
    "WENO on large values": (
        (
            *("pde: u_t + (u^2/2)_x = 0", "space: weno5", "time: heun", LINE[0], "grid: 20 cells"),
            *("boundary: periodic", "initial: u = 1e6*sin(2*pi*x)"),
        ),
        {"dt": 1e-8},
    ),
    "Newton": (("pde: u_t + u*u_x = u_xx", "time: bdf2", *LINE, "grid: 21 points", "boundary: u = 0"), {"dt": 1e-3}),
    "complex": (
        ("pde: i*u_t = -u_xx", "time: crank_nicolson", *LINE, "grid: 21 points", "boundary: u = 0"),
        {"dt": 1e-3},
    ),
}


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("name", SINGLE)
def test_single_precision_differs_from_double_by_its_rounding(name, backend):
    lines, given = SINGLE[name]
    wanted = modules(lines)[0].solve(**given, steps=9)["u"]
    solver = load(generate(declared(*lines, "precision: single"), backend))
    found = interpreted(solver).solve(**given, steps=9)["u"]
    assert found.itemsize == wanted.itemsize // 2
    assert abs(found - wanted).max() < 1e-5 * abs(wanted).max()


def test_a_compiled_formula_in_single_precision_is_never_widened():
    _, code = with_llvm(load(generate(declared(*SINGLE["a limiter"][0], "precision: single"), "numba")))
    assert re.search(r"fmul (<\d+ x )?float", code)
    assert "fpext" not in code


def test_a_run_in_single_precision_is_stored_as_that_and_verified_beside_double(tmp_path):
    lines = ("pde: u_t = u_xx", "time: euler", *LINE, "grid: 21 points", "boundary: periodic", "steps: 9")
    declaration = declared(*lines, "precision: single")
    run(declaration, out=tmp_path / "u.npz")
    assert load_result(tmp_path / "u.npz")["u"].dtype == np.float32
    found = verify(declaration)
    assert [row.verdict for row in found.rows if "single" in row.subject] == ["agrees"]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (("pde: u_xx = 1", "precision: single"), "steady"),
        (("pde: u_t = u_xx", "time: euler", "precision: half"), "half"),
    ],
)
def test_a_precision_that_cannot_be_had_is_refused(lines, words):
    with pytest.raises(SchemeError, match=words):
        declared(*lines)
