import gc
import json
import os
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from schemegen.cli import main
from schemegen.study import channel, worker

# Tests run side by side, one to a core, where the threads of BLAS only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A fault of schemegen's own, such as a verdict that the second opinion objects to, then fails the test that meets it.
os.environ["SCHEMEGEN_DEBUG"] = "1"
# Full collections among all that sympy keeps alive would take a twentieth of the time.
gc.set_threshold(10_000, 10, 100)


@pytest.fixture(autouse=True, scope="session")
def _cache_of_its_own(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def without_a_child(monkeypatch):
    """A study's tasks run in this process, whose caches are warm. Deadlines hold, and results are still pickled."""

    def run(self, improving, arguments, seconds, patience, waiting):
        outcome, ends = worker.TaskResult(), channel.Channel(os.dup(0), os.dup(1), self.subject)

        def send(data):
            outcome.last = ends.unpacked(data, channel.Reply).values

        task = channel.Task(improving, arguments, time.monotonic() + seconds, patience)
        with closing(ends), waiting:
            outcome.is_complete = channel._carry_out(task, SimpleNamespace(packed=ends.packed, send=send))
        return outcome

    monkeypatch.setattr(worker.Worker, "run", run)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def data(self):
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `schemegen ...` in an empty folder, in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "110")

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["schemegen", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        outcome = Outcome(stopped.value.code or 0, *capsys.readouterr())
        assert outcome.status == status, outcome.err or outcome.out
        return outcome

    return run
