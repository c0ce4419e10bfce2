"""The examples in the README, the manual and the notebook run, and print what they are shown to print."""

import ast
import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import schemegen as sg

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]
pytestmark = pytest.mark.usefixtures("without_a_child")


def blocks(page):
    return re.findall(r"^```(python|scheme|console)(?: (\S+))?\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def assert_prints(command, session):
    """`...` stands for any lines, and the spaces that align columns do not count."""
    for line, shown in re.findall(r"^\$ schemegen (.*)\n((?:[^$].*\n|\n)*)", session, re.M):
        arguments = shlex.split(line)
        printed = " ".join(command(*arguments, status=int(" fails " in shown and arguments[0] == "check")).out.split())
        stretches = (" ".join(stretch.split()) for stretch in re.split(r"^\.\.\.\n", shown, flags=re.M))
        assert re.search(".*".join(map(re.escape, stretches)), printed), printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_on_a_page_run_in_order(page, command, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "generated", raising=False)
    names = {}
    for language, file, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "console":
            assert_prints(command, text)
        else:
            scheme = sg.parse(text)
            assert "unknown:" in text or scheme.accuracy().consistency != "no"
            if file:
                Path(file).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, _, heading in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^ )]+)\)", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_readme_shows_lines_of_the_plain_solver():
    (shown,) = re.findall(r"^```text\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.M | re.S)
    source = sg.load(ROOT / "examples" / "heat.scheme").generate(style="plain")
    assert all(stretch in source for stretch in re.split(r"^ *\.\.\.\n", shown, flags=re.M))


def test_each_cell_of_the_notebook_shows_mathematics_or_a_figure():
    cells = json.loads((ROOT / "examples" / "tutorial.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(ast.unparse(statements), names)
        shown = eval(ast.unparse(last), names)
        assert shown._repr_png_() if hasattr(shown, "savefig") else shown._repr_html_()
    assert shown.agrees
