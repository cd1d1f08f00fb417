import io

import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import ROOT, assess, shared

TAGS = """tag,release_date,release_area,sex,release_length,\
recapture_date,recapture_area,recapture_sex,recapture_length,recapture_fleet
sound,2015-01-10,north,male,80,2015-09-01,north,male,88,commercial
never,2015-01-10,north,male,80,,,,,
vague,2015-01-10,north,male,80,2015-09-01,,,,
twice,2015-01-10,north,male,80,2015-03-01,north,,81,research
twice,2015-03-01,north,male,81,2015-12-20,north,,90,commercial
early,2015-05-10,north,male,80,2015-02-01,north,,80,commercial
sex,2015-01-10,north,male,80,2015-09-01,north,female,85,commercial
undated,2015-01-10,north,male,80,,north,,85,commercial
giant,2015-01-10,north,male,80,2015-09-01,north,,880,commercial
strayed,2015-01-10,north,male,80,2015-09-01,south,,85,commercial
sport,2015-01-10,north,male,80,2015-09-01,north,,85,recreational
unsexed,2015-01-10,north,,80,,,,,
small,2015-01-10,south,female,70,,,,,
"""
EFFORT = pd.DataFrame(
    [
        (2015, area, fleet, 100)
        for area in ("north", "south")
        for fleet in ("commercial", "research")
    ],
    columns=["season", "area", "fleet", "effort"],
)


def table(text=TAGS):
    return pd.read_csv(io.StringIO(text))


def spec(model="tag_ibm", **data):
    return {"model": model, "data": {"effort": EFFORT} | (data or {"tags": table()})}


def test_every_record_is_used_or_listed_with_its_reason():
    assessment = assess(spec())
    listed = assessment.excluded.set_index("tag")
    facts = {
        "early": ("before", "left out"),
        "sex": ("changed", "left out"),
        "undated": ("date", "left out"),
        "giant": ("600 mm", "recapture length"),
        "strayed": ("move", "recapture area"),
        "sport": ("recreational", "ignored"),
        "unsexed": ("no sex", "left out"),
    }
    assert listed.index.tolist() == list(facts)
    for tag, (reason, treatment) in facts.items():
        assert reason in listed.loc[tag, "reason"]
        assert treatment in listed.loc[tag, "treatment"]
    assert listed["row"].tolist() == list(range(5, 12))
    recaptured = sorted(assessment.study.recaptures["tag"])
    assert recaptured == ["giant", "sound", "strayed", "twice", "twice", "vague"]
    design = assessment.design
    assert design["released"].sum() == 9
    assert design["released"] @ design["new"] == 8


def test_brownie_follows_a_tag_through_a_research_recapture_and_leaves_out_the_undersized():
    assessment = assess(spec("brownie"))
    twice = assessment.records.liberty_periods.query("tag == 'twice'")
    assert (twice["end"] - twice["start"]).tolist() == [344]
    assert "76 mm" in assessment.excluded.set_index("tag").loc["small", "reason"]
    assert (assessment.recoveries.released.sum(), assessment.recoveries.values.sum()) == (8, 5)


def test_captures_and_releases_are_two_forms_of_the_same_records():
    captures = """tag,date,area,sex,length,fleet
twice,2015-12-20,north,male,90,commercial
sound,2015-01-10,north,male,80,research
never,2015-01-10,north,male,80,research
,2015-01-10,north,male,60,research
twice,2015-01-10,north,male,80,research
twice,2015-03-01,north,male,81,research
sound,2015-09-01,north,male,88,commercial
"""
    from_captures = assess(spec(tag_captures=table(captures))).design
    from_releases = assess(spec(tags=table().iloc[[0, 1, 3, 4]])).design
    for name in ("groups", "released", "reported", "new", "recapture_design", "recapture_fates"):
        assert from_captures[name].tolist() == from_releases[name].tolist()


def test_every_tagged_row_from_dongara_is_used_or_listed():
    captures = pd.read_csv(shared("wrl_dongara_tagging_2017_2019", "captures.csv"), dtype=str)
    assessment = assess(ROOT / "validation" / "dongara_tags.yaml")
    liberty_periods = assessment.records.liberty_periods
    left_out = assessment.excluded
    rows = set(captures.index[captures["tag"].notna()] + 2)
    unlisted = rows - {
        *liberty_periods["row"],
        *liberty_periods["recapture_row"],
        *left_out["row"],
    }
    # What remains are the recaptures that went with a listed release.
    assert set(captures["tag"].str.strip()[[row - 2 for row in unlisted]]) <= set(left_out["tag"])
    assert len(liberty_periods) > 11_000
    assert "harvest_rate" not in assessment.headline


@pytest.mark.parametrize(
    ("changes", "fact"),
    [
        ({"data.tags": table().assign(recapture_fleet="boat")}, 'fleet "boat"'),
        ({"data.tags": table().iloc[[1, 6]]}, "usable recapture"),
        ({"data.tags": table().assign(recapture_area="nort")}, 'recapture_area "nort"'),
        ({"data.effort": EFFORT.assign(season=1990)}, "no effort.*`pot_lifts`"),
        ({"data.effort": EFFORT.assign(high_grading=25)}, '"high_grading": 25'),
        ({"options.moves": [{"from_area": "north", "to_area": "north"}]}, "moves.*twice"),
        ({"options.moves": [{"from_area": "north", "to_area": "south", "step": 13}]}, "12 steps"),
        ({"sampling.method": "mode"}, "maximum-likelihood"),
    ],
)
def test_bad_input_is_named(changes, fact):
    with pytest.raises(bl.InputError, match=fact):
        bl.validate(bl.load_spec(spec(), changes))
