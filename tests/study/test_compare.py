"""Studies over instances and seeds: the runs, their summary, their files and their pictures."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

import ffdopt
from ffdopt import MIP, plot

TABLES = {
    name: (np.random.default_rng(seed).random((12, 4)) < 0.35).astype(int)
    for seed, name in enumerate(["first", "second"], 3)
}


@pytest.fixture(scope="module")
def study():
    return ffdopt.compare(TABLES, ["random", "greedy", "mip"], 3, seeds=3, order=2)


def test_each_line_is_the_run_that_select_makes(study):
    assert len(study) == 2 * 3 * 3
    for line in study[study["method"] == "random"].itertuples():
        X = TABLES[line.instance]
        alone = ffdopt.select(X, 3, method="random", order=2, random_state=line.seed)
        assert line.subset.indices.tolist() == alone.indices.tolist()
        assert line.subset.check(X)


def test_the_distance_is_from_the_optimum_that_enumeration_finds(study):
    for name, X in TABLES.items():
        every = itertools.combinations(range(len(X)), 3)
        optimum = min(ffdopt.psi(X, rows=list(rows), order=2) for rows in every)
        runs = study[study["instance"] == name]
        assert runs["distance"].tolist() == pytest.approx((1 - optimum / runs["psi"]).tolist())
        assert runs["best"].tolist() == np.isclose(runs["psi"], optimum).tolist()
    assert study["distance"].max() > 0.1


def test_there_is_no_distance_without_a_proof(hard):
    table = ffdopt.compare(hard, ["random", "greedy"], 21, seeds=1)
    assert table["distance"].isna().all()
    assert table["proof_of"].tolist() == ["nothing"] * 2
    assert "proved on 0 of 1 instances" in table.verdict


def test_the_summary(study):
    line, runs = study.summary.loc["random"], study[study["method"] == "random"]
    assert line["psi"] == pytest.approx(gmean(runs["psi"] + 0.01) - 0.01)
    assert line["seconds"] == pytest.approx(gmean(runs["seconds"] + 0.1) - 0.1)
    assert line["wins"] == line["optimum_found"] == runs["best"].sum() < 6
    assert line["worst_distance"] == runs["distance"].max()
    assert study.summary.loc["mip", ["wins", "proofs", "proof_of"]].tolist() == [6, 6, "least psi"]
    assert pickle.loads(pickle.dumps(study)).summary.equals(study.summary)


def test_a_failure_counts_as_the_worst_run_in_the_summary(biased):
    instances = [(biased[:, :3], 4), (biased[:, :3], 21)]
    with pytest.warns(ffdopt.DataWarning, match="1 of 6 runs failed"):
        table = ffdopt.compare(instances, ["ffd", "random", "mip"])
    runs = table.set_index(["method", "instance"])["psi"]
    counted = [runs["ffd", 0], runs["random", 1]]
    assert table.summary.loc["ffd", "psi"] == pytest.approx(gmean(np.add(counted, 0.01)) - 0.01)
    assert table.summary.loc["ffd", ["failed", "worst_distance"]].tolist() == [1, 1]


def test_each_proof_is_named(biased):
    matching = MIP(design=ffdopt.fractional_factorial(4, runs=8))
    methods = {"psi": "mip", "absolute": MIP("absolute"), "design": matching}
    table = ffdopt.compare(biased[:60, :4], methods, 9)
    assert table["status"].tolist() == ["optimal"] * 3
    names = ["least psi", "least absolute imbalance", "least psi among matches"]
    assert table["proof_of"].tolist() == names
    assert table["distance"].tolist() == pytest.approx(1 - table["psi"].min() / table["psi"])


def test_a_race_gives_all_the_same_time():
    table = ffdopt.compare([[0, 0], [0, 1], [1, 0], [1, 1], [1, 1]], "race", 4, time_limit=30)
    assert table.index.tolist() == ["greedy", "search", "mip", "cold mip"]
    assert table["time_limit"].tolist() == [30] * 4
    assert (table["time_to_best"] <= table["seconds"]).all()


def test_seeds_count_from_the_random_state():
    X = TABLES["first"]
    assert ffdopt.compare(X, "random", 3, seeds=2, random_state=7)["seed"].tolist() == [7, 8]
    with pytest.raises(ValueError, match="not both"):
        ffdopt.compare(X, "random", 3, seeds=[1], random_state=7)
    with pytest.warns(ffdopt.DataWarning, match="twice"):
        assert len(ffdopt.compare(X, "random", 3, seeds=[1, 1])) == 1


def test_equal_size_holds_on_each_instance(biased):
    table = ffdopt.compare([biased[:30], biased[:200]], ["greedy", "ffd"], equal_size=True)
    small, also_small, large, also_large = table["rows"]
    assert small == also_small < large == also_large


def test_files_hold_plain_values(study, tmp_path):
    rows = " ".join(map(str, study["subset"][0].indices))
    for table in (study, study.round(3), pd.concat([study, study]), study.all_runs):
        table.to_parquet(tmp_path / "runs.parquet")
        for read in (
            pd.read_csv(io.StringIO(table.to_csv())),
            pd.read_parquet(tmp_path / "runs.parquet"),
        ):
            assert (len(read), read["subset"].iloc[0]) == (len(table), rows)
    assert study.to_latex().count(r"\\") == len(study) + 1
    assert "subset" not in study.to_latex()
    assert isinstance(study["subset"][0], ffdopt.Subset)


def test_a_counted_row_is_written_as_often_as_it_is_taken():
    table = ffdopt.compare([[0], [1]], "greedy", 4, counts=[5, 5])
    assert table.all_runs["subset"][0] == "0 0 1 1"


def test_the_profile_of_a_worked_example():
    runs = pd.DataFrame(
        {
            "instance": [0, 0, 1, 1, 2, 2, 3, 3],
            "seed": 0,
            "method": ["a", "b"] * 4,
            "seconds": [1, 2, 8, 2, 1, 5, 1, 1],
            "status": ["optimal"] * 4 + ["time_limit", "optimal", "failed", "time_limit"],
        }
    )
    a, b = (dict(line.get_xydata()[:-1]) for line in plot.profile(runs).lines)
    assert (a, b) == ({1: 0.25, 4: 0.5}, {1: 0.5, 2: 0.75})


def test_a_method_has_one_colour_in_all_pictures():
    methods = {"mine": "random", "greedy": "greedy", "yours": "greedy"}
    table = ffdopt.compare(TABLES, methods, 3, seeds=2)

    def colours(ax):
        return {line.get_label(): line.get_color() for line in ax.lines}

    whole = colours(plot.profile(table, figure="psi"))
    part = colours(plot.trace(table.query("instance == 'second' and method != 'mine'")))
    alone = colours(plot.trace(ffdopt.select(TABLES["first"], 3, method="greedy")))
    assert len(set(whole.values())) == 3
    assert (part["yours"], part["greedy"]) == (whole["yours"], whole["greedy"])
    assert alone["greedy"] == whole["greedy"]
    with pytest.raises(ValueError, match="one instance"):
        plot.trace(table)


@pytest.mark.parametrize(
    "options", [{"target": "informative"}, {"rho": [1, 0.5]}], ids=["informative", "rho"]
)
def test_other_objectives_are_compared_and_resumed(options, tmp_path):
    X = np.random.default_rng(0).normal(size=(30, 2))
    call = {"seeds": 2, "checkpoint": tmp_path / "runs.jsonl", **options}
    table = ffdopt.compare(X, ["random", "greedy"], 6, **call)
    alone = ffdopt.select(X, 6, method="greedy", random_state=1, **options)
    assert table["psi"][3] == alone.psi < table["psi"][2]
    assert ffdopt.compare(X, ["random", "greedy"], 6, **call).all_runs.equals(table.all_runs)
