"""The child process in which work with a deadline is done, both forked and spawned."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import schemegen as sg
from schemegen.study import worker
from schemegen.study.deadline import Deadline, Unfinished
from schemegen.study.study import Study
from tests import tasks
from tests.solving import declared

LONG = 1000


@pytest.fixture(params=["forked", "spawned"])
def study(request, monkeypatch):
    if request.param == "spawned":
        monkeypatch.setattr(worker, "_can_fork", lambda: False)
    found = Study(declared("pde: u_t = u_xx", "time: euler"), Deadline.after(LONG))
    yield found
    found.close()


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_one_child_does_all_the_work_and_its_errors_come_back(study):
    first = study.result("asking", tasks.pid, 1)
    with pytest.raises(ZeroDivisionError):
        study.result("dividing", tasks.divide, 0)
    assert study.result("asking", tasks.pid, 2) == first != os.getpid()


def test_what_either_process_has_derived_is_not_derived_by_the_other(study):
    study.result("starting", tasks.pid, 0)
    assert tasks.remembered_pid(study.declaration, "here") == os.getpid()
    here, there = study.result("asking", tasks.both_pids)
    assert here == os.getpid() != there == tasks.remembered_pid(study.declaration, "there")


def test_work_that_cannot_be_interrupted_is_killed_and_the_study_goes_on(study):
    first = study.result("asking", tasks.pid, 1)
    with pytest.raises(Unfinished, match="waiting was not finished within its share of the timeout of 1000 s"):
        study.part(1, most=0.2).result("waiting", tasks.sleep_deeply)
    assert study.result("asking", tasks.pid, 2) != first


def test_the_last_result_in_time_is_kept_and_is_sought_again_only_with_more_time(study, tmp_path):
    patient = study.part(1, patience=0.05)
    assert [patient.latest("refining", tasks.rough_then_never, tmp_path) for _ in range(2)] == ["rough", "rough"]
    assert len(list(tmp_path.iterdir())) == 1


def test_a_killed_child_is_not_called_a_timeout(study):
    with pytest.raises(Unfinished, match="killed by SIGKILL, perhaps for lack of memory"):
        study.result("growing", tasks.die)
    with pytest.raises(Unfinished, match="ran out of memory"):
        study.result("growing", tasks.exhaust_memory)


def test_a_program_may_ignore_its_children(study):
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        with pytest.raises(Unfinished, match="died"):
            study.result("growing", tasks.die)
        assert str(study.stability().condition) == "r <= 1/2"
        study.close()
    finally:
        signal.signal(signal.SIGCHLD, before)


def test_beside_a_thread_nothing_is_forked(monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("forked"))
    found = []
    thread = threading.Thread(target=lambda: found.append(sg.load("ftcs-heat").stability(LONG).condition))
    thread.start()
    thread.join()
    assert str(found) == "[r <= 1/2]"


def test_a_child_keeps_no_pipe_of_the_program_open(study):
    reading, writing = os.pipe()
    study.result("starting", tasks.pid, 0)
    os.close(writing)
    os.set_blocking(reading, False)
    assert os.read(reading, 1) == b""
    os.close(reading)


def test_many_schemes_keep_few_processes_and_can_be_pickled():
    schemes = [sg.parse(f"pde: u_t = {k}*u_xx\ntime: euler") for k in range(1, 8)]
    pids = {each._study.with_timeout(LONG).result("asking", tasks.pid, 0) for each in schemes}
    assert sum(map(is_alive, pids)) <= 4
    assert pickle.loads(pickle.dumps(schemes[-1])).stability(LONG).verdict == "conditional"


WITHOUT_FORK = """
import multiprocessing, os, signal
multiprocessing.set_start_method("spawn")
del os.fork, signal.alarm, signal.setitimer
import schemegen as sg

def limit(name):
    return str(sg.load(name).stability(1000).condition)

assert limit("ftcs-heat") == "r <= 1/2"  # with no guard
if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        print(*pool.map(limit, ["ftcs-heat"]))
"""


def test_without_fork_a_plain_script_and_a_pools_worker_get_proofs(tmp_path):
    (tmp_path / "sweep.py").write_text(WITHOUT_FORK.replace('method("spawn")', 'method("spawn", force=True)'))
    done = subprocess.run([sys.executable, tmp_path / "sweep.py"], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("r <= 1/2\n", "")


ORPHANING = """
from schemegen.study.deadline import Deadline
from schemegen.study.study import Study
from tests import solving, tasks
study = Study(solving.declared("pde: u_t = u_xx", "time: euler"), Deadline.after(1000))
print(study.result("asking", tasks.pid, 0), flush=True)
study.result("waiting", tasks.sleep_deeply)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a child inside compiled code ends at its deadline")
def test_a_child_dies_with_its_parent():
    with subprocess.Popen(
        [sys.executable, "-c", ORPHANING], stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]
    ) as p:
        child = int(p.stdout.readline())
        time.sleep(0.2)
        p.kill()
    assert any(not is_alive(child) or time.sleep(0.1) for _ in range(600))
