"""The manual and the notebooks run, and show what they print. `docs/render.py` renews them."""

import json
import re

import matplotlib.pyplot as plt
import pytest
from render import EXAMPLE, NOTEBOOKS, PAGES, ROOT, run_page

import ffdopt

WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8")]
REDUCED = "SECONDS, SEEDS, DRAWS, CASES = 0.2, 1, 1, 1"
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]\d+)?")
TIMING = re.compile(r"[\d.]+ s\b")


def is_alike(shown, printed):
    """The same words, and numbers of like size: another machine may choose other rows as good."""
    texts = [TIMING.sub("", text) for text in (shown, printed)]
    words = [NUMBER.sub(" # ", text.replace("+", " ")).split() for text in texts]
    return words[0] == words[1] and all(map(is_near, *map(NUMBER.findall, texts)))


def is_near(*texts):
    a, b = (float(text.replace(",", "")) for text in texts)
    if a % 1 == b % 1 == 0:
        return abs(a - b) <= 2 + 0.1 * max(abs(a), abs(b))
    return abs(a - b) <= 0.01 + 0.25 * max(abs(a), abs(b))


@pytest.mark.parametrize(
    ("printed", "alike"),
    [
        ("1,200 rows\npsi  0.25, SMD 0.01\nauto, 0.31 s", True),
        ("1,195 rows\npsi 0.2712, SMD  0.02\nauto, 12.50 s", True),
        ("1,200 rows\npsi  0.55, SMD 0.01\nauto, 0.31 s", False),
        ("1,200 rows\npsi  0.25, SMD 0.04\nauto, 0.31 s", False),
        ("900 rows\npsi  0.25, SMD 0.01\nauto, 0.31 s", False),
        ("1,200 rows\npsi  0.25, KS 0.01\nauto, 0.31 s", False),
        ("1,200 rows\npsi  0.25, SMD 0.01", False),
    ],
)
def test_what_counts_as_stale(printed, alike):
    assert is_alike("1,200 rows\npsi  0.25, SMD 0.01\nauto, 0.31 s", printed) == alike


def test_losing_the_lead_over_twinning_counts_as_stale():
    assert not is_alike("worst SMD 0.006", "worst SMD 0.066")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_print_and_draw_what_is_shown(page):
    for example, printed, figure in list(run_page(page)):
        shown = example["output"]
        stale = f"This printed\n{printed}\nRun python docs/render.py {page.relative_to(ROOT)}"
        assert shown is None or is_alike(shown, printed), stale
        assert figure or not example["picture"], f"Nothing draws {example['picture']}."


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_every_output_follows_an_example(page):
    assert not re.search("```(text|python)", EXAMPLE.sub("", page.read_text("utf-8")))


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"::: ffdopt\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(ffdopt.__all__)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.filterwarnings("ignore:HiGHS found no subset from a cold start")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run_offline(path, tmp_path, monkeypatch, capsys):
    """In this process and with little effort, since a kernel takes seconds to start."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("FFDOPT_DATA", raising=False)
    monkeypatch.setattr("ffdopt._search.search.SearchParams.most_steps", 2000)
    names = {"display": print}
    stored = path.read_text("utf-8")
    for cell in json.loads(stored)["cells"]:
        if cell["cell_type"] == "code":
            reduced = "parameters" in cell["metadata"].get("tags", ())
            exec(REDUCED if reduced else "".join(cell["source"]), names)
    assert len(plt.get_fignums()) == stored.count('"image/png"') > 0
    assert ("FFDOPT_DATA" in capsys.readouterr().out) == ("load_parkinsons" in stored)
