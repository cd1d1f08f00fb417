"""Formats, dates, and numbers that are no data.

Expected values are written out, or come from the standard library.
"""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslobster as bl
from bayeslobster.tables import files, fishery, tags
from bayeslobster.tables.reader import read_table
from bayeslobster.tables.source import Column, Source, Table
from tests.helpers import shared

TABLES = (
    fishery.TABLES
    | tags.RECORDS
    | {"double_tags": tags.DOUBLE_TAGS, "effort": tags.FISHING["effort"]}
)
TABLES["log"] = Table(
    {"date": Column("date", required=True), "value": Column("number")}, records=True
)
CATCH = pd.DataFrame({"zone": ["Łeba", "Łeba"], "season": [2001, 2002], "catch_t": [1200.5, 80.1]})
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def read(folder, content, name="catch", **source):
    (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(name, TABLES[name], Source(file="table", **source), folder).frame.reset_index(
        drop=True
    )


def refusal(*arguments, **source):
    with pytest.raises(bl.InputError) as caught:
        read(*arguments, **source)
    return str(caught.value)


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (CATCH.astype({"catch_t": "float32"}).to_parquet(), {}),
        (
            workbook(
                Notes=[["See over"]],
                Catch=[["Landings"], [], [None, *CATCH], *([None, *r] for r in CATCH.values)],
            ),
            {},
        ),
        (CATCH.to_csv(index=False, sep="\t").encode("utf-16-le"), {}),
        (CATCH.to_csv(index=False, sep=";", decimal=",").encode("cp1250"), {"encoding": "cp1250"}),
        (
            "sep=;\nzone;season;Catch (tonnes)\nŁeba\u200b;2 001;1'200.5\n"
            "zone;season;Catch (tonnes)\nŁeba;2002.00;80.1",
            {},
        ),
        (
            "zone,season,catch_t\nŁeba,Feb-01,1200.5\nŁeba,2002-03-01,80.1\n",
            {"seasons_from_dates": True},
        ),
    ],
    ids=[
        "Parquet",
        "a workbook's sheet by name",
        "UTF-16 unmarked",
        "a code page",
        "pasted",
        "seasons made dates",
    ],
)
def test_each_format_gives_the_same_table(tmp_path, content, source):
    assert read(tmp_path, content, **source).values.tolist() == CATCH.values.tolist()


@seeded
@given(
    days=st.lists(
        st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)), min_size=1, max_size=4
    ),
    form=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y 14:30", "%d-%b-%y", "%B %d %Y", "%Y%m%d", ""]
    ),
)
def test_a_date_is_read_rightly_or_refused_with_the_key_that_settles_it(
    tmp_path_factory, days, form
):
    cells = [day.strftime(form) or str((day - datetime.date(1899, 12, 30)).days) for day in days]
    arguments = tmp_path_factory.getbasetemp(), "\n".join(["date", *cells]), "log"
    either, source = form[:5] in ("%d/%m", "%m/%d", "%d.%m"), {}
    if either and max(day.day for day in days) <= 12 and any(day.day != day.month for day in days):
        assert refusal(*arguments).count("`dates: day_first` or `dates: month_first`") == 1
        source = {"dates": "month_first" if form[1] == "m" else "day_first"}
    assert read(*arguments, **source)["date"].tolist() == sorted(map(str, days))


@seeded
@given(
    catches=st.lists(st.integers(0, 4 * 10**7).map(lambda n: n / 100), min_size=1, max_size=5),
    marks=st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", ""), (";", ",", "."), ("\t", ",", "\u00a0")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    season=st.sampled_from(["{0}", "{0}/{2:02}", "{0}-{1}"]),
    above=st.sampled_from(["", "Landings\r\n\r\n"]),
    random=st.randoms(),
)
def test_a_table_is_the_same_however_it_is_saved(
    tmp_path_factory, catches, marks, encoding, season, above, random
):
    separator, local = marks[0], str.maketrans({".": marks[1], ",": marks[2]})
    rows = [
        [" Ré", season.format(n, n + 1, (n + 1) % 100), f"{t:,.2f}".translate(local)]
        for n, t in enumerate(catches, 1997)
    ]
    random.shuffle(rows)
    text = above + pd.DataFrame(rows, columns=["ZONE ", "Season", "Catch (t)"]).to_csv(
        index=False, sep=separator
    )
    found = read(tmp_path_factory.getbasetemp(), text.encode(encoding), missing=[])
    assert found.values.tolist() == [["Ré", n, t] for n, t in enumerate(catches, 1997)]


@seeded
@given(
    start=st.sampled_from(
        [b"", b"season,catch_t\n", b"zone;period;catch_kg\nA;", b"PK\3\4", b"PAR1", b"\xff\xfe"]
    ),
    rest=st.binary(max_size=40) | st.text('0123456789,;.-/e"\n A²', max_size=40).map(str.encode),
)
def test_any_bytes_give_a_sound_table_or_a_message_that_names_the_file(
    tmp_path_factory, start, rest
):
    try:
        outcome = (
            read(tmp_path_factory.getbasetemp(), start + rest)["catch"]
            .fillna(0)
            .between(0, 500_000)
            .all()
        )
    except bl.InputError as error:
        outcome = all(
            "table" in problem.partition(":")[0] or "table:" in problem
            for problem in error.problems
        )
    assert outcome


def test_a_date_may_be_three_columns_or_a_workbooks_own(tmp_path):
    three = read(tmp_path, "Yr,Mon,Dy\n19,Jan,6\n", "log", columns={"date": ["Yr", "Mon", "Dy"]})
    own = read(tmp_path, workbook(any=[["date"], [datetime.datetime(2019, 1, 6, 8, 30)]]), "log")
    assert three["date"].tolist() == own["date"].tolist() == ["2019-01-06"]
    parts = (
        "release_year,release_month,release_day,recapture_year,recapture_month,recapture_day\n"
        "2019,1,6,,,\n"
    )
    assert read(tmp_path, parts, "tags").values.tolist() == [["2019-01-06", ""]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("log", "date\n13/01/2019\n01/13/2019\n", "`dates: day_first`"),
        (
            "log",
            "date\n13/01/2019\n31/02/2019\n",
            'row 3, column "date": "31/02/2019".*day first',
        ),
        (
            "catch",
            workbook(a=[["season", "catch_t"], [datetime.date(2001, 2, 1), 5]]),
            "`seasons_from_dates: true`",
        ),
        ("catch", "season,catch_t\n2001-07-01,5\n", 'column "season": "2001-07-01".*1993/94'),
        ("catch", workbook(a=[[1]], b=[[2]]), '"catch".*`sheet`: a, b'),
        (
            "catch",
            "zone,season,catch_t\nA,2001,5\nB,2001,6\nTotal,2001,11\n",
            "row 4: .*totals",
        ),
        (
            "double_tags",
            "months_at_liberty,both_marks,one_mark\n1,9,1\n2,8,2\n3,5,2\n12,22,5\n",
            r"row 5: .*\btotal\b",
        ),
        (
            "catch",
            "season,catch_t\n2001,500\n2002,9999\n",
            'row 3, column "catch_t": 9999 .*missing',
        ),
        ("log", "date,value\n2019-01-06,-999\n2019-01-07,20\n", r"`missing: \[-999\]`"),
        ("catch", "season,catch_t\n2001,11000000\n", "11,000,000 t.*`unit: kg`"),
        ("tag_captures", "tag,date,length\n1,2019-01-06,7.6\n", "`length_unit: cm`"),
        ("catch", 'season,catch_t,gear\n2001,5,"6 inch\n2002,6,pot\n', "row 2: .*quote"),
        (
            "catch",
            "season,catch_t\n2001,5\nseason,catch_t,zone\n2002,6,A\n",
            "rows 1 and 3 .*headers",
        ),
        (
            "catch",
            workbook(a=[["season", "catch_t"], [2001, "#REF!"]]),
            'row 2, column "catch_t": .*formula.*#REF!',
        ),
        (
            "catch",
            workbook(a=[["season", "catch_t"], [2001, "=2+3"]]),
            "formula.*#UNCALCULATED",
        ),
        (
            "catch",
            "area,season,catch_t\nA,2001,5\nTotal (all areas),2001,5\n",
            "row 3: .*totals",
        ),
        (
            "log",
            "boat,date,value\nA,2019-01-06,5\nTotal,2019-01-06,5\n",
            "row 3: .*totals",
        ),
        ("log", "date\n19-01-31\n", "`dates: year_first`"),
        (
            "effort",
            "period,effort\n2011-12,5\n2012-13,5\n",
            'column "period": .*months.*seasons',
        ),
    ],
    ids=range(19),
)
def test_what_is_ambiguous_or_no_data_is_refused_by_its_cause(tmp_path, name, content, message):
    assert re.search(message, refusal(tmp_path, content, name))


def test_the_spec_settles_codes_and_units(tmp_path):
    coded = "season,catch_t\n2001,500\n2002,9999\n2003,-9.0\n"
    np.testing.assert_array_equal(
        read(tmp_path, coded, missing=[9999, -9])["catch"], [500, np.nan, np.nan]
    )
    assert read(tmp_path, coded.replace("-", ""), missing=[])["catch"].tolist() == [500, 9999, 9]
    assert read(tmp_path, "season,catch_t\n2001,8000\n2002,9999\n")["catch"].tolist() == [
        8000,
        9999,
    ]
    found = read(
        tmp_path, "tag,date,length\nK 12,2019-01-06,7.6\n", "tag_captures", length_unit="cm"
    )
    assert found.values.tolist() == [["K12", "2019-01-06", 76]]


def test_stored_numbers_and_labels_keep_their_meaning(tmp_path):
    mixed = workbook(
        a=[["season", "catch_t"], [2001, 1.234], [2002, "0,98", None, "a note"], ["Source: us"]]
    )
    assert read(tmp_path, mixed)["catch"].tolist() == [1.234, 0.98]
    long = pd.DataFrame(
        {"tag": pd.array([900123456789012345, None], object), "date": "19-01-31", "Length (cm)": 28}
    )
    found = read(tmp_path, long.to_parquet(), "tag_captures", dates="year_first")
    assert found.values.tolist() == [
        ["", "2019-01-31", 280],
        ["900123456789012345", "2019-01-31", 280],
    ]
    assert "t or kg" in refusal(
        tmp_path, "season,Kilos (000)\n2001,5", columns={"catch": "Kilos (000)"}, unit="kg"
    )
    book, content = (
        openpyxl.load_workbook(
            io.BytesIO(workbook(a=[["area", "season", "catch_t"], ["A", 2001, 5], [None, 2002, 6]]))
        ),
        io.BytesIO(),
    )
    book.active.merge_cells("A2:A3")
    book.save(content)
    assert read(tmp_path, content.getvalue())["area"].tolist() == ["A", "A"]


def test_a_last_row_that_only_begins_like_a_footnote_is_kept(tmp_path):
    content = "area,season,catch_t\nA,2001,5\n*B,2001,6\n* provisional,,\n"
    assert read(tmp_path, content)["area"].tolist() == ["*B", "A"]


def test_where_takes_a_label_as_it_is_written(tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "model: a\ndata: {catch: {file: x, where: {area: [010, 4.10, NO]}}}"
    )
    where = bl.load_spec(tmp_path / "spec.yaml", ["data.catch.where.zone=007"]).data["catch"].where
    assert where == {"area": ["010", "4.10", "NO"], "zone": ["007"]}
    assert (
        len(
            read(
                tmp_path, "zone,season,catch_t\n1,2001,5\n1.0,2002,6\n2,2001,7\n", where={"zone": 1}
            )
        )
        == 2
    )


def test_a_file_past_the_limits_is_refused_before_it_is_read(tmp_path, monkeypatch):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    assert re.search("row 1,048,576.*column 16,384", refusal(tmp_path, content.getvalue()))
    monkeypatch.setattr(files, "MOST_CELLS", 5)
    assert " 6 cells" in refusal(tmp_path, CATCH.to_parquet())
    assert " 9 cells" in refusal(tmp_path, CATCH.to_csv(index=False))
    monkeypatch.setattr(files, "MOST_BYTES", 10**6)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(3 * 10**6))
    assert " 3 MB" in refusal(tmp_path, packed.getvalue())
    assert re.search(r" 2 MB.*limit.* 1\b", refusal(tmp_path, bytes(2 * 10**6)))


def messy(file, name="tag_captures", **columns):
    source = Source(file=f"{file}.csv", columns=columns)
    return read_table(name, TABLES[name], source, shared("messy_files")).frame.sort_index()


@pytest.mark.parametrize(
    ("file", "form", "titles"),
    [
        ("wrl_tag_returns_day_first", "%d/%m/%y", ("Date", "Tag.number", "Carapace.length")),
        (
            "wrl_tag_returns_month_first",
            "%m/%d/%Y",
            ("ReportCreatedDate", "SpeciesTag", "SpeciesSize"),
        ),
    ],
)
def test_real_tag_returns(file, form, titles):
    found = messy(
        file,
        **dict(zip(("date", "tag", "length"), titles, strict=True)),
        retention="RetentionStatus",
    )
    date, tag, length = (
        pd.read_csv(shared("messy_files") / f"{file}.csv")[title] for title in titles
    )
    assert (
        found["date"].tolist()
        == pd.to_datetime(date.str.strip(), format=form).dt.strftime("%Y-%m-%d").tolist()
    )
    assert (
        found["tag"].str.upper().tolist()
        == tag.fillna("").str.replace(" ", "").str.upper().tolist()
    )
    np.testing.assert_array_equal(found["length"], length)


def test_a_real_database_export():
    found = messy(
        "wrl_seven_mile_database_export", tag="VTAGNO", length="CLENGTH", is_recapture="REC"
    )
    truth = pd.read_csv(shared("messy_files") / "wrl_seven_mile_database_export.csv")
    assert found["date"].tolist() == [
        f"{y}-{m:02}-{d:02}" for y, m, d in truth[["y", "m", "d"]].values
    ]
    assert (found["tag"] == "").tolist() == truth["VTAGNO"].isna().tolist()
    assert (found["is_recapture"] == "1").tolist() == (truth["REC"] == 1).tolist()
    np.testing.assert_array_equal(found["length"], truth["CLENGTH"])


def test_a_real_logger_file_with_titles_in_latin_1():
    found = messy(
        "logger_with_title_rows_latin1", "log", date="Date(yyyy-mm-dd)", value="Temperature (°C)"
    )
    truth = pd.read_csv(
        shared("messy_files") / "logger_with_title_rows_latin1.csv", skiprows=7, encoding="latin-1"
    )
    assert found.values.tolist() == truth.iloc[:, [0, 2]].values.tolist()
