"""Reports stand alone, and user text stays text in each format."""

import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sympy as sp

from schemegen.notation.reader import read
from schemegen.presentation import documents, terminal
from schemegen.presentation.mathematics import latex, mathml
from schemegen.presentation.page import Listing, Page, Section, Table, line

pytestmark = pytest.mark.usefixtures("without_a_child")
HOSTILE = "<script>alert(1)</script> \\end{document} $x$ 100% _a_ ``` [x](y) é ∂ 漢 \x1b[31m"
PAGE = Page(
    HOSTILE,
    (Section("A", (line("label", HOSTILE, sp.Symbol("r") <= 1), Table(((HOSTILE,), ("[1]",))), Listing(HOSTILE))),),
)


class Elements(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))


def test_markup_in_user_text_is_not_obeyed():
    assert "script" not in dict(Elements(documents.render(PAGE, "html")).found)
    assert documents.render(PAGE, "tex").count(r"\end{document}") == 1
    prose, listing, _ = documents.render(PAGE, "md").split("````")
    assert not re.search(r"<script|(?<!\\)\[x", prose)
    assert HOSTILE in listing
    assert "\x1b" not in terminal.render(PAGE)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_whatever_the_text(tmp_path):
    documents.write(PAGE, tmp_path / "page.tex")
    done = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


def test_the_html_report_has_every_part_and_loads_nothing(command):
    command("report", Path(__file__).parents[2] / "examples" / "heat.scheme", "--claim", "order 2 in x")
    text = Path("heat.html").read_text("utf-8")
    assert re.findall("<h2.*?>(.*?)<", text)[-6:] == [
        "Claims",
        "Figures",
        "Worked solution",
        "Run",
        "Verified",
        "Solver",
    ]
    links = [
        value for _, attributes in Elements(text).found for key, value in attributes.items() if key in ("src", "href")
    ]
    assert len(links) > 10
    assert all(link.startswith(("#", "data:image/png")) for link in links)
    assert "def solve(" in text


def test_a_grid_value_has_its_indices_as_scripts():
    (equation,) = read("scheme: u[n+1,j] = u[n,j] - nu*(u[n,j] - u[n,j-1])").as_read
    assert latex(equation) == r"{u}_{j}^{n+1} = {u}_{j}^{n} - \nu \left({u}_{j}^{n} - {u}_{j-1}^{n}\right)"
    tree = ElementTree.fromstring(f"<p>{mathml(equation).replace('<wbr>', '')}</p>")
    assert "".join(tree.itertext()) == "ujn+1=ujn−ν(ujn−uj−1n)"


def test_a_chain_of_inequalities_is_one_formula():
    nu, mu = sp.symbols("nu mu")
    assert latex((nu**2 <= 2 * mu) & (2 * mu <= 1)) == r"\nu^{2} \leq 2 \mu \leq 1"


def test_a_long_formula_breaks_between_its_terms():
    terms = [sp.Symbol(f"a{k}") * (sp.Symbol("b") + sp.Symbol(f"c{k}")) for k in range(9)]
    rows = terminal.render(Page("", (Section("", (line("", sp.Add(*terms)),)),)), width=50).splitlines()
    assert len(rows) > 2
    assert all(len(row) <= 50 and row.count("(") == row.count(")") for row in rows)
