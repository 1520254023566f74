from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SELECT = ("select", "in.csv", "--size", "20", "--target", "representative")


@pytest.fixture(autouse=True)
def people(in_a_scratch_folder):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.integers(20, 80, 90), "sex": rng.choice(["f", "m"], 90)})
    people["site"] = rng.choice(["A", "B", "C"], 90)
    people["case"] = (rng.random(90) < 0.25).astype(int)
    people.to_csv("in.csv", index=False)
    return people


def write(name, lines):
    Path(name).write_text(lines.replace(" ", "\n"), encoding="utf-8")


def test_rules_hold_on_columns_that_are_not_balanced(people, facts):
    write("r.csv", "column,level,min,max age,,60,")
    write("q.csv", "category,name,min,max Sex,F,14,15 site,a,2,2")
    found = facts(*SELECT, "--columns", "case", "--require", "r.csv", "--quotas", "q.csv")
    rows = people.iloc[found["indices"]]
    women = (rows["sex"] == "f").sum()
    assert rows["age"].mean() >= 60
    assert women in (14, 15)
    assert (rows["site"] == "A").sum() == 2
    rules = {(rule["low"], rule["high"]): rule["reached"] for rule in found["rules"] if rule["met"]}
    assert rules == pytest.approx({(60, None): rows["age"].mean(), (14, 15): women, (2, 2): 2})


def test_a_cross_table_beside_a_cap(people, facts):
    write("q.csv", "sex,site,n f,A,7")
    found = facts(*SELECT, "--quotas", "q.csv", "--groups", "case", "--max-per-group", "11")
    rows = people.iloc[found["indices"]]
    assert len(rows.query("sex == 'f' and site == 'A'")) == 7
    assert rows["case"].value_counts().max() <= 11


def test_a_file_does_not_hide_the_quotas_of_groups(people, facts):
    write("equal", "sex,f,1")
    found = facts(*SELECT, "--groups", "case", "--quotas", "equal")
    assert people["case"][found["indices"]].sum() == 10


def test_a_ratio_and_own_tolerances(people, facts):
    write("ratio.csv", "column,level,count case,1,1 case,0,2")
    found = facts(
        *("largest", "in.csv", "--tolerance", "0.3", "--against", "case"),
        *("--shares", "ratio.csv", "--tolerances", "Site=0", "age=0.02"),
    )
    rows = people.iloc[found["indices"]]
    sites = pd.crosstab(rows["site"], rows["case"])
    assert sites[0].tolist() == (2 * sites[1]).tolist()
    pooled = people.groupby("case")["age"].var().mean() ** 0.5
    assert np.ptp(rows.groupby("case")["age"].mean()) <= 0.02 * pooled


def test_compare_keeps_the_rules(refusal):
    write("r.csv", "column,mean age,99")
    compare = ("compare", "in.csv", "--size", "20", "--methods", "greedy")
    assert "No subset exists" in refusal(*compare, "--require", "r.csv")


@pytest.mark.parametrize("flag", ["--require", "--quotas"])
def test_a_file_of_rules_must_exist_and_is_not_overwritten(flag, refusal):
    assert f"{flag} 'r.csv' is no file" in refusal(*SELECT, flag, "r.csv")
    write("r.csv", "sex,f,1")
    assert "is the input file" in refusal(*SELECT, flag, "r.csv", "-o", "r.csv")
