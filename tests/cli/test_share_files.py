from pathlib import Path

import pandas as pd
import pytest

REWEIGHT = ["reweight", "in.csv", "--shares", "s.csv"]


@pytest.fixture(autouse=True)
def sample(in_a_scratch_folder):
    pd.DataFrame({"arm": list("aabb") * 10, "site": list("xy") * 20}).to_csv("in.csv", index=False)


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("column,level,share arm,a,0.3 arm,b,0.7", ""),
        ("share,level,column 30,a,arm 70,b,arm", ""),
        ("variable,category,value arm,a,30% arm,b,70%", ""),
        ("variable,stratum,value arm,a,30 arm,b,70", ""),
        ("variable,value,percent arm,a,0.3 arm,b,0.7", ""),
        ("variable,level,2021 arm,a,30 arm,b,70", ""),
        ("column,level,source,share arm,a,ONS,30 arm,b,ONS,70", ""),
        ("category,name,count arm,a,600 arm,b,1400", ""),
        ("variable,level,SampleSize,pct arm,a,20,30 arm,b,20,70", "under 'pct'"),
        ("variable,level,n,census arm,a,20,3000 arm,b,20,7000", "under 'census', not 'n'"),
        ("variable,level,pop_se,pct arm,a,1,30 arm,b,1,70", "under 'pct'"),
        ("variable,level,survey_share arm,a,30 arm,b,70", "taken for the target"),
        ("arm,count a,6 b,14 Total,20", ""),
        ("target_variable,population_group,value arm,a,30 arm,b,70", ""),
        ("arm,2021 A,30% B,70%", ""),
        ("column,level,share arm,, ,a,30% ,b,70% ,Total,100% ONS,,", "Skipped 'ONS'"),
        ("variable,level,percent,n arm,a,30,3 arm,b,70,7", "under 'n'"),
        ("arm,a,3 arm,b,7", "add up to 10, not 100, so they were taken as counts"),
        ("arm,a,29.7% arm,b,69.3%", "add up to 99%"),
        ("column,level,n arm,a,3 arm,b,7 site,x,50 site,y,50", "totals: arm 10, site 100"),
    ],
)
def test_the_target_goes_by_its_heading(facts, lines, note):
    Path("s.csv").write_text(lines.replace(" ", "\n"))
    found = facts(*REWEIGHT)
    assert found["weights"][0] == pytest.approx(0.6, abs=1e-3)
    assert note in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("feature,value,min,max arm,a,2,9 arm,b,4,6", "limits under 'min', 'max'"),
        ("column,level,Maximum arm,a,2 arm,b,4", "a limit is no share"),
        ("column,level,sample_n,census arm,a,20,few arm,b,20,many", "the share 'few'"),
        ("column,level,mean arm,a,3 arm,b,7", "no share or count"),
        ("arm,site,n a,x,1 a,y,2 b,x,3 b,y,4", "cross-table of arm, site"),
        ("column,level,share arm,,0.3", "names no level for 'arm'"),
        ("amr,a,30 amr,b,70", "Did you mean 'arm'"),
        ("arm,a,30% arm,b,7%", "'arm' add up to 37%, not 100%"),
        ("arm,a,0.3 arm,b,70%", "add up to 70.3%"),
        ("column,level,percent arm,a,30 arm,b,80", "add up to 110, not 100"),
        ("column,level,share,share arm,a,50,30 arm,b,50,70", "several columns"),
        ("column,level,share,census arm,a,50,3000 arm,b,50,7000", "'share', 'census'"),
        ("column,level,share arm,a,51 arm,b,4.9", "add up to 55.9, not 100"),
        ("arm,a,0.3 arm,b,70", "add up to 70.3"),
        ("arm,a,2,9 arm,b,4,6", "several columns"),
        ("column,level,2011,2021 arm,a,40,30 arm,b,60,70", "'2011', '2021'"),
        ("column,level,n,percent arm,a,20,30 arm,b,20,70", "'n', 'percent'"),
        ("arm,a,0.3 arm,b,0.6", "add up to 0.9, not 1"),
        ("arm,a,30 arm,b,70 site,x,50 site,y,5", "'site' add up to 55"),
        ("arm,a,some arm,b,1", "the share 'some'"),
        ("arm,a,1 arm,A,1", "twice"),
    ],
)
def test_what_is_no_target_is_refused(refusal, lines, message):
    Path("s.csv").write_text(lines.replace(" ", "\n"))
    assert message in refusal(*REWEIGHT)


def test_shares_in_parquet_keep_their_headings(facts):
    shares = {"column": "arm", "level": ["a", "b"], "sample_n": 20, "share": [0.3, 0.7]}
    pd.DataFrame(shares).to_parquet("s.parquet")
    found = facts("reweight", "in.csv", "--shares", "s.parquet")
    assert found["weights"][0] == pytest.approx(0.6, abs=1e-3)


def test_a_first_line_of_years_is_no_header(facts):
    pd.DataFrame({"year": [2020, 2021] * 10}).to_csv("in.csv", index=False)
    Path("s.csv").write_text("year,2020,2000\nyear,2021,6000\n")
    assert facts(*REWEIGHT)["weights"][0] == pytest.approx(0.5, abs=1e-3)


def test_a_ratio_stops_a_rule_and_warns_of_a_target(facts, refusal):
    Path("s.csv").write_text("column,level,share\narm,a,1\narm,b,1.5")
    found = facts(*REWEIGHT)
    assert found["weights"][0] == pytest.approx(0.8, abs=1e-3)
    assert any(note.startswith("Warning") and "add up to 2.5" in note for note in found["notes"])
    assert "add up to 2.5" in refusal("reweight", "in.csv", "--require", "s.csv")


def test_limits_beside_shares_give_a_warning(facts):
    Path("s.csv").write_text("column,level,min,share,max\narm,a,.2,.3,.4\narm,b,.6,.7,.8\n")
    found = facts(*REWEIGHT)
    assert found["weights"][0] == pytest.approx(0.6, abs=1e-3)
    assert "Warning: --shares ignores 'min', 'max'." in " ".join(found["notes"])


@pytest.mark.parametrize(
    "banner", ["Category,,Figures", ",Who,Census", "Who,Who,What", "a,b,c x,,y"]
)
@pytest.mark.parametrize("headings", ["column,level,count", "variable,category,2021"])
@pytest.mark.parametrize("flag", ["--shares", "--require", "--quotas"])
def test_a_banner_is_skipped_in_every_file_of_figures(facts, banner, headings, flag):
    Path("s.csv").write_text(f"{banner} {headings} arm,a,3 arm,b,7".replace(" ", "\n"))
    found = facts("select", "in.csv", "--size", "10", "--method", "greedy", flag, "s.csv")
    assert sum(row % 4 < 2 for row in found["indices"]) == 3


@pytest.mark.parametrize("theirs", [None, 0, "heavy"])
def test_a_target_whose_weights_are_unusable_counts_each_row_once(facts, theirs):
    pd.read_csv("in.csv").assign(w=1).to_csv("in.csv", index=False)
    target = {"arm": list("aaabbbbbbb"), "site": list("xy") * 5, "w": theirs}
    pd.DataFrame(target).to_csv("t.csv", index=False)
    found = facts("reweight", "in.csv", "--target=t.csv", "--base-weights=w", "--columns=arm")
    assert found["weights"][0] == pytest.approx(0.6, abs=1e-3)
    assert "cannot serve for --base-weights" in " ".join(found["notes"])


def test_text_under_another_ending_gives_a_warning(facts):
    assert "o.sav is plain text" in facts("split", "in.csv", "-o", "o.sav")["notes"][-1]
    assert len(pd.read_csv("o.sav")) == 40


def test_row_labels_are_balanced_if_nothing_else_is(facts):
    pd.read_csv("in.csv").set_index(["arm", "site"]).to_parquet("in.parquet")
    assert facts("score", "in.parquet")["psi"] == pytest.approx(0)
