"""Nothing of the user's is lost, and faults of the surroundings are not called schemegen's own."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import schemegen as sg
from schemegen.running import resources
from schemegen.running.solvers import refusing_bad_values

HEAT = """pde: u_t = u_xx
time: euler
domain: 0 <= x <= 1, 0 <= t <= 0.1
grid: 21 points
boundary: u = 0
initial: u = sin(pi*x)
"""
FROM_FILE = ("--initial", 'u = "start.npz"')


@pytest.fixture
def heat(command):
    Path("heat.scheme").write_text(HEAT)
    np.savez("start.npz", u=np.ones(21))
    return lambda verb, *flags, status=0: command(verb, "heat.scheme", *flags, status=status)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--out", "r.npz", "--checkpoint", "./r.npz"], "where the result goes"),
        (["run", "--checkpoint", "heat.scheme"], "the declaration"),
        (["run", *FROM_FILE, "--checkpoint", "start.npz"], "u is read from"),
        (["run", *FROM_FILE, "--out", "link.npz"], "u is read from"),
        (["generate", *FROM_FILE, "--out", "start.npz"], "u is read from"),
        (["generate", "--probes", '"start.npz"', "--out", "start.npz"], "probes is read from"),
    ],
)
def test_an_input_is_never_an_output(heat, arguments, words):
    os.symlink("start.npz", "link.npz")
    before = contents()
    assert words in heat(*arguments, status=2).err
    assert contents() == before


def test_a_write_protected_file_is_not_replaced(heat, monkeypatch):
    """The superuser may write any file, so the system's answer is mocked."""
    before, access = contents(), os.access
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "start.npz" and access(path, mode))
    assert "no permission" in heat("run", "--out", "start.npz", status=2).err
    assert contents() == before


def test_a_run_removes_only_a_checkpoint_of_its_own(heat):
    Path("notes.txt").write_text("mine")
    heat("run", "--checkpoint", "notes.txt")
    assert Path("notes.txt").read_text() == "mine"
    assert "kept as notes.old1.txt" in heat("run", "--checkpoint", "notes.txt", "--checkpoint-every", "0").err
    assert Path("notes.old1.txt").read_text() == "mine"
    assert not Path("notes.txt").exists()


def test_an_earlier_checkpoint_outlives_a_run_without_resume(heat):
    stored = (Path(__file__).parents[1] / "running/stored/format-1/wave.checkpoint").read_bytes()
    Path("r.npz.checkpoint").write_bytes(stored)
    assert "--resume" in heat("run", "--out", "r.npz").err
    assert Path("r.npz.checkpoint").read_bytes() == stored
    heat("run", "--out", "r.npz", "--checkpoint-every", "0")
    assert Path("r.npz.old1.checkpoint").read_bytes() == stored


def test_a_folder_of_parts_loses_only_stale_parts(heat):
    Path("r.parts").mkdir()
    for name in ("0", "2024"):
        np.savez(f"r.parts/{name}.npz", mine=1)
    np.savez("r.parts/1.npz", _format=1, _parts=2)
    assert "kept as" in heat("run", "--out", "r.parts").err
    assert sorted(os.listdir("r.parts")) == ["0.npz", "0.old1.npz", "2024.npz"]
    assert sg.load_result("r.parts")["u"].shape == (2, 21)


def test_a_solver_is_kept_aside_only_if_it_was_edited(heat):
    solver = Path("generated/heat.py")
    heat("generate")
    solver.write_bytes(solver.read_bytes().replace(b"\n", b"\r\n"))
    heat("generate", "--set", "nx=11")
    assert os.listdir("generated") == ["heat.py"]
    solver.write_text(edited := solver.read_text().replace("nx=11", "nx=12"))
    assert "kept as" in heat("verify").err
    assert Path("generated/heat.old1.py").read_text() == edited


def test_links_pipes_and_modes_stay(heat):
    for name in ("target.py", "first.py", "private.py"):
        Path(name).touch(0o640)
    os.symlink("target.py", "link.py")
    os.link("first.py", "second.py")
    os.mkfifo("pipe")
    pipe = os.open("pipe", os.O_RDWR)
    for name in ("link.py", "second.py", "private.py", "pipe"):
        heat("generate", "--out", name)
    source = Path("private.py").read_bytes()
    assert Path("target.py").read_bytes() == Path("first.py").read_bytes() == os.read(pipe, 10**6) == source
    assert Path("link.py").is_symlink()
    assert stat.S_IMODE(os.stat("private.py").st_mode) == 0o640
    os.close(pipe)


def test_a_file_is_synced_before_it_is_renamed(heat, monkeypatch):
    calls, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("sync"))
    monkeypatch.setattr(os, "replace", lambda *paths: (calls.append("rename"), replace(*paths)))
    heat("run", "--out", "r.npz")
    assert calls == ["sync", "rename", "sync"]


def test_any_damage_to_a_data_file_is_bad_input(heat):
    np.savez_compressed("start.npz", u=np.linspace(0, 1, 21))
    whole, scheme = Path("start.npz").read_bytes(), sg.parse(HEAT)
    wanted, refusals = scheme.solve(u="start.npz", dt=0.001)["u"], []
    for position in range(0, len(whole), 7):
        Path("start.npz").write_bytes(whole[:position] + b"\xff\xfe" + whole[position + 2 :])
        try:
            assert np.array_equal(scheme.solve(u="start.npz", dt=0.001)["u"], wanted)
        except sg.SchemeError as error:
            refusals.append(str(error))
    assert len(refusals) > 20
    assert all("start.npz" in refusal for refusal in refusals)


@pytest.mark.parametrize(("array", "words"), [(np.ones(20), "shape (20,)"), (np.array(["a"] * 21), "not numbers")])
def test_a_wrong_array_names_its_file(heat, array, words):
    np.savez("start.npz", u=array)
    error = heat("run", *FROM_FILE, status=2).err
    assert "start.npz" in error
    assert words in error


@pytest.mark.parametrize(
    "overrides", [{"u": lambda: 1}, {"dt": 1j}, {"steps": 2.5}, {"snapshots": 2.5}, {"nx": 1j}, {"u": [[1], []]}]
)
def test_a_value_of_the_wrong_type_is_refused_by_name(overrides):
    with pytest.raises(sg.SchemeError, match=f"{next(iter(overrides))}|points"):
        sg.parse(HEAT).solve(**overrides)


def test_a_type_error_in_a_solver_is_not_blamed_on_the_values():
    with pytest.raises(TypeError), refusing_bad_values():
        len(1)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
@pytest.mark.parametrize("argument", ["list", "--help"])
def test_a_full_standard_output_is_said(argument):
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-m", "schemegen", argument], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr.startswith(b"error: cannot write the standard output")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_file_names_need_not_be_utf_8(heat, command):
    name = os.fsdecode(b"w\xe4rme")
    Path(f"{name}.scheme").write_text(HEAT)
    np.save(f"{name}.npy", np.ones(21))
    flags = ("--initial", f'u = "{name}.npy"')
    command("run", f"{name}.scheme", *flags, "--out", f"{name}.csv", "--checkpoint-every", "0")
    command("generate", f"{name}.scheme", *flags)
    assert sg.load_result(f"{name}.csv")["u"][0, 1] == 1


@pytest.mark.parametrize(
    ("own", "file"),
    [("0::/slurm/job/step", "slurm/job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_the_memory_check_sees_the_limit_of_a_batch_job(heat, monkeypatch, own, file):
    Path("own").write_text(f"{own}\n")
    Path(file).parent.mkdir(parents=True)
    Path(file).write_text("2000000\n")
    Path("memory.max").write_text("max\n")
    monkeypatch.setattr(resources, "_OWN_CGROUPS", Path("own"))
    monkeypatch.setattr(resources, "_CGROUPS", Path())
    assert "2 MB" in heat("run", "--set", "nx=1000000", status=2).err
