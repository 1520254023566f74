import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import ffdopt
from ffdopt._cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "models/README.md", *sorted(ROOT.glob("docs/*.md"))]
REDUCED = "SECONDS, SEEDS, DRAWS, CASES = 0.3, 1, 1, 1"
SHORT_SEARCH = "from ffdopt._methods import search; search._MOST_STEPS = 2000"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [shlex.split(line)[1:] for line in lines if re.match(r"(.venv/bin/)?ffdopt ", line)]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    plt.close("all")
    printed = capsys.readouterr().out
    for shown in blocks(page, "text"):
        # Another BLAS may round otherwise, and so choose other rows that are as good.
        assert re.sub(r"\d", "0", shown) in re.sub(r"\d", "0", printed)
        figures = [[float(n) for n in re.findall(r"\d\.\d+", text)] for text in (shown, printed)]
        assert figures[0] == pytest.approx(figures[1], abs=0.05)
    for arguments in commands(page):
        assert main(arguments) == 0


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"::: ffdopt\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(ffdopt.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.name)
def test_notebooks_run_offline(path, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("FFDOPT_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source = REDUCED
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SHORT_SEARCH))
    NotebookClient(notebook, timeout=300).execute()
    outputs = str([cell.get("outputs") for cell in notebook.cells])
    assert "image/png" in outputs
    assert ("FFDOPT_DATA" in outputs) == ("load_parkinsons" in path.read_text("utf-8"))
