import re

import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.tables.fishery import TABLES
from bayeslobster.tables.reader import read_table
from bayeslobster.tables.source import Source

CLEAN = "zone,season,catch_t\nRé,1993,1200.5\nRé,1994,80\n"


def read(tmp_path, content, **source):
    (tmp_path / "catch.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_table(
        "catch", TABLES["catch"], Source(file="catch.csv", **source), tmp_path
    ).frame.reset_index(drop=True)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        "zone;season;catch_t\nRé;1993;1.200,5\nRé;1994;80\n",
        'Landings\n\n Zone ,SEASON,Catch (kg)\nRé,1994/95,"80,000"\n\nRé ,1993-1994,"1,200,500"\n',
    ],
)
def test_files_as_people_save_them_read_like_the_clean_one(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), read(tmp_path, CLEAN))


def test_the_long_form_adapts_a_file(tmp_path):
    content = "Block,Year,Landed,kind\nRé,1993,1200.5,pot\nRé,1994,80,pot\nRé,1994,3,net\n"
    columns = {"zone": "Block", "season": "Year", "catch": "Landed"}
    found = read(tmp_path, content, columns=columns, unit="t", where={"kind": "pot"})
    pd.testing.assert_frame_equal(found, read(tmp_path, CLEAN))


def test_every_problem_in_a_file_is_reported_with_its_place_and_remedy(tmp_path):
    with pytest.raises(bl.InputError) as caught:
        read(tmp_path, "season,catch_t\n1993,-999\n93,5\n1995,lots\n")
    places, problems = zip(
        *(problem.split(": ", 1) for problem in caught.value.problems), strict=True
    )
    assert places == tuple(
        f'catch.csv, row {row}, column "{column}"'
        for row, column in ((2, "catch_t"), (3, "season"), (4, "catch_t"))
    )
    assert re.search("-999.*negative.*`missing`", problems[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "catch.csv: .*empty"),
        ("season,catch_t\n", "catch.csv: .*no rows"),
        ("season,catch\n1993,5\n", 'column "catch": .*not stated'),
        ("year,catch_t\n1993,5\n", r'"season".*`columns: \{season:'),
        ("season,catch_t\n1993,5\n1993,6\n", "row 3: .*season.*row 2"),
        ("season,catch_t\n1993,1,200\n", "row 2: .*more cells"),
        ("season;catch_t\n1993;1,200\n", '"1,200".*`decimal:'),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, content, message):
    with pytest.raises(bl.InputError, match=message):
        read(tmp_path, content)
