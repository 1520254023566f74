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
        ("column,level,share,census arm,a,50,3000 arm,b,50,7000", "'share', 'census'"),
        ("column,level,sample_n,census arm,a,20,few arm,b,20,many", "the share 'few'"),
        ("column,level,mean arm,a,3 arm,b,7", "no share or count"),
        ("arm,site,n a,x,1 a,y,2 b,x,3 b,y,4", "cross-table of arm, site"),
        ("column,level,share arm,,0.3", "names no level for 'arm'"),
        ("amr,a,30 amr,b,70", "Did you mean 'arm'"),
        ("column,level,share arm,a,51 arm,b,4.9", "add up to 55.9, not 100"),
        ("arm,a,0.3 arm,b,70", "add up to 70.3"),
        ("arm,a,2,9 arm,b,4,6", "several columns"),
        ("column,level,2011,2021 arm,a,40,30 arm,b,60,70", "'2011', '2021'"),
        ("column,level,n,percent arm,a,20,30 arm,b,20,70", "'n', 'percent'"),
        ("arm,a,30% arm,b,7%", "'arm' add up to 37%, not 100%"),
        ("arm,a,0.3 arm,b,0.6", "add up to 0.9, not 1"),
        ("arm,a,0.3 arm,b,70%", "add up to 70.3%"),
        ("column,level,percent arm,a,30 arm,b,80", "add up to 110, not 100"),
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
