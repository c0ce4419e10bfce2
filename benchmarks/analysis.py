"""`schemegen analyze` as a whole process, against `python -c "import sympy"`.

python -m benchmarks.analysis [basic] [general] [records]
"""

import compileall
import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, medians
from schemegen.notation.reader import read

CASES = ROOT / "tests" / "acceptance"
BASELINE = (sys.executable, "-c", "import sympy")
RECORD_SECONDS = 60


def seconds(command: tuple[str, ...]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def allowed_ratio(case: Path, baseline: float) -> float:
    if case.parent.name == "records":
        return RECORD_SECONDS / baseline
    if case.parent.name == "basic":
        return 3
    return 5 if len(read(case.read_text(encoding="utf-8")).axes) == 1 else 30


def main(folders: list[str]) -> None:
    # pip compiles a package when it installs it, as it has sympy. A checkout may not have been.
    compileall.compile_dir(ROOT / "schemegen", quiet=1)
    print("| case | basis | seconds | times import sympy | at most |\n|---|---|---|---|---|")
    for case in (case for folder in folders for case in sorted((CASES / folder).glob("*.scheme"))):
        command = (sys.executable, "-m", "schemegen", "analyze", str(case), "--json")
        basis = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["stability"]["basis"]
        times = medians({"analyze": partial(seconds, command), "baseline": partial(seconds, BASELINE)}, rounds=3)
        ratio, allowed = times["analyze"] / times["baseline"], allowed_ratio(case, times["baseline"])
        verdict = f"{allowed:.0f}{', missed' * (ratio > allowed)}"
        print(
            f"| {case.parent.name}/{case.stem} | {basis} | {times['analyze']:.2f} | {ratio:.1f} | {verdict} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["basic", "general", "records"])
