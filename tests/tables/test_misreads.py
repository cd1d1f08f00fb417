"""Tables that could be misread in silence: each is read as it was meant, refused with its cause, or
cautioned of.
"""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslobster as bl
from bayeslobster.inference.fit import assessment_of
from bayeslobster.tables import fishery
from bayeslobster.tables.reader import read_table
from bayeslobster.tables.source import Source
from tests.helpers import ROOT, assess, index_removal, known_fit, spec_of, surveys, table, zoned

TABLES = fishery.RECORDS | fishery.GROWTH
CATCH = pd.DataFrame(
    {
        "zone": [*"AAABBB"],
        "season": [2001, 2002, 2003] * 2,
        "catch": [987, 1118, 1040.5, 12.25, 0, 640],
    }
)
ZONES = pd.read_csv(ROOT / "data" / "rock_lobster" / "catch.csv").query("fleet == 'commercial'")[
    ["zone", "season", "catch_t"]
]


def read(folder, content, name="catch", **source):
    (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(name, TABLES[name], Source(file="table", **source), folder).frame.reset_index(
        drop=True
    )


def xlsx(rows, merged=(), values=None):
    """As XlsxWriter writes it. `values` are those of formulas, by their cells."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for top, bottom, column in merged:
            sheet.merge_range(top, column, bottom, column, "")
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell is not None:
                    sheet.write(
                        r, c, cell, *([None, values[r, c]] if (r, c) in (values or {}) else [])
                    )
    return content.getvalue()


def xls(rows, merged=()):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Catch", cell_overwrite_ok=True)
    for top, bottom, column in merged:
        sheet.merge(top, bottom, column, column)
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if str(cell).startswith("#"):
                sheet.row(r).set_cell_error(c, cell.replace("#N/A", "#N/A!"))
            elif cell is not None:
                sheet.write(r, c, cell)
    book.save(content)
    return content.getvalue()


def ods(rows, merged=()):
    """As LibreOffice writes it, which gives an error the text of its code and an empty string for a
    value.
    """

    def cell(value, r, c):
        span = "".join(
            f' table:number-rows-spanned="{end - top + 1}"'
            for top, end, at in merged
            if (top, at) == (r, c)
        )
        if value is None:
            covered = any(top < r <= end and at == c for top, end, at in merged)
            return "<table:covered-table-cell/>" if covered else "<table:table-cell/>"
        if str(value).startswith("#"):
            kind = (
                'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
                ' calcext:value-type="error"'
            )
        else:
            kind = (
                'office:value-type="string"'
                if isinstance(value, str)
                else f'office:value-type="float" office:value="{value}"'
            )
        return f"<table:table-cell {kind}{span}><text:p>{value}</text:p></table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    body = "".join(
        f"<table:table-row>{''.join(cell(v, r, c) for c, v in enumerate(row))}</table:table-row>"
        for r, row in enumerate(rows)
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="Catch">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


every_workbook = pytest.mark.parametrize("workbook", [xlsx, xls, ods])


def test_a_formula_that_was_never_calculated_is_not_a_catch_of_zero(tmp_path):
    rows = [["season", "catch_t"], [2001, 0], [2002, "=2+3"]]
    with pytest.raises(bl.InputError, match=r"row 3.*UNCALCULATED"):
        read(tmp_path, xlsx(rows))
    assert read(tmp_path, xlsx(rows, values={(2, 1): 5}))["catch"].tolist() == [0, 5]


@pytest.mark.parametrize("workbook", [xls, ods])
def test_a_spreadsheet_s_errors_are_refused_in_every_format(tmp_path, workbook):
    for error in ("#REF!", "#DIV/0!"):
        with pytest.raises(bl.InputError, match=f'row 3, column "catch_t": .*formula.*{error}'):
            read(tmp_path, workbook([["season", "catch_t"], [2001, 5], [2002, error]]))
    assert read(tmp_path, workbook([["season", "catch_t"], [2001, 5], [2002, "#N/A"]]))[
        "catch"
    ].isna().tolist() == [
        False,
        True,
    ]


@every_workbook
def test_a_merged_season_is_filled_down_and_a_merged_catch_is_refused(tmp_path, workbook):
    rows = [
        ["season", "zone", "catch_t"],
        [2001, "A", 5],
        [None, "B", 6],
        [2002, "A", 7],
        [None, "B", 8],
    ]
    found = read(tmp_path, workbook(rows, merged=[(1, 2, 0), (3, 4, 0)]))
    assert found.values.tolist() == [
        ["A", 2001, 5],
        ["A", 2002, 7],
        ["B", 2001, 6],
        ["B", 2002, 8],
    ]
    with pytest.raises(bl.InputError, match=r"row 3.*merged"):
        read(
            tmp_path,
            workbook(
                [["season", "zone", "catch_t"], [2001, "A", 5], [2001, "B", None]],
                merged=[(1, 2, 2)],
            ),
        )


@pytest.mark.parametrize("model", ["age_structured", "biomass_dynamics"])
@pytest.mark.parametrize(
    ("name", "parts"), [("Combined", "ABC"), ("A+B+C", "ABC"), ("Coast", "BC")]
)
def test_a_zone_that_is_the_sum_of_others_is_found_by_its_values(model, name, parts):
    summed = ZONES[ZONES["zone"].isin([*parts])].groupby("season", as_index=False)["catch_t"].sum()
    catch = pd.concat([ZONES, summed.assign(zone=name)]).round()
    spec = spec_of(catch, model=model, data={"cpue": table(1980, cpue=[1.0, 1.1], zone="A")})
    with pytest.raises(
        bl.InputError,
        match=rf'"{name.replace("+", ".")}".*sum.*{", ".join(parts[:-1])} and C',
    ):
        bl.validate(spec)
    spec["data"]["catch"] = {"file": catch, "where": {"zone": [*"ABC", name]}}
    assert not re.search(rf'"{re.escape(name)}".*sum', bl.validate(spec))


def test_constant_quotas_that_happen_to_add_up_are_only_cautioned_of():
    catch = zoned(
        **{
            zone: table(catch_t=[quota] * 5)
            for zone, quota in zip("ABC", (100, 200, 300), strict=True)
        }
    )
    assert re.search('"C".*sum', bl.validate(spec_of(catch)))


@pytest.mark.parametrize(
    "title",
    [
        "Catch (million kg)",
        "Catch (M kg)",
        "Catch (10^6 kg)",
        "Catch x100 kg",
        "Catch ('000 t)",
        "Catch (pounds)",
    ],
)
def test_a_mass_in_a_multiple_of_a_unit_is_refused(tmp_path, title):
    with pytest.raises(bl.InputError, match=f"{re.escape(title)}.*t or kg"):
        read(
            tmp_path,
            f"season,{title}\n2001,11.2\n",
            columns={"catch": title},
            unit=None if "(p" not in title else "kg",
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("season\tcatch_t\n1984\t987\n1985\t1.118\n1986\t940\n", '`decimal: ","`'),
        ("season,catch_t\n1984,987\n1985,1.118\n", '`decimal: ","`'),
        ("season,catch_t,note\n1984,987,\n1985,1,118,\n", '"1,118"'),
        ("season,catch_t,note\n1984,987\n1985,1,118\n", '"1,118"'),
        ("season,catch_t,note\n1984,1,087,\n1985,1,118,\n", '"1,118"'),
        ("season,catch_t,note\n1984,98.5,\n1985,11,5,\n", '"11,5"'),
        ("season,catch_t,vessels,note\n1984,987,40,\n1985,1,118,42,\n", '"1,118"'),
        ("Landings in millions of kg\nzone,2001,2002\nA,5,6\n", "millions of kg"),
        ("Catch (kg x 1000)\nzone,2001,2002\nA,5,6\n", "x 1000"),
        ("Catch (10^3 kg)\nzone,2001,2002\nA,5,6\n", r"10\^3 kg.*t or kg"),
        ("Landings in pounds (1 t = 2205 lb)\nzone,2001,2002\nA,5,6\n", "in pounds"),
        ("Catch (t),2001,2002\nLandings,5,6\nTACC,7,7\n", '"TACC".*zone'),
        ("Catch (t),2001,2002,2003?\nA,5,6,7\n", 'column "2003\\?"'),
        ("zone,2001,2002\nA,5,6\n", "unit"),
        ("season,A,B\n2001,5,6\n", "`across: zone`"),
        ("Catch (t),2001,2002\nA,5,six\n", 'row 2, column "2002"'),
    ],
)
def test_what_could_be_misread_is_refused_with_the_key_that_settles_it(tmp_path, content, message):
    with pytest.raises(bl.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "source", "catches"),
    [
        ("season\tcatch_t\n1984\t987\n1985\t1.118\n", {"decimal": ","}, [987, 1118]),
        ("season\tcatch_t\n1984\t987\n1985\t1.118\n", {"decimal": "."}, [987, 1.118]),
        ("season\tcatch_t\n1984\t2\n1985\t1.118\n", {}, [2, 1.118]),
        ("season,catch_t,vessels\n1984,98,118\n1985,97,120\n", {}, [98, 97]),
        ("season,catch_t,pots\n1984,210,305,\n1985,220,310,\n", {}, [210, 220]),
        (
            "season,fleet,catch_t\n1984,commercial,987\n1984,recreational,20.412\n",
            {},
            [987, 20.412],
        ),
        (
            "season,Catch (m.t.)\n1984,987\n",
            {"columns": {"catch": "Catch (m.t.)"}, "unit": "t"},
            [987],
        ),
        ("season,Area 100 M+F (t)\n1984,987\n", {"columns": {"catch": "Area 100 M+F (t)"}}, [987]),
        ("Year,2001,2002,2003\nCatch (t),987,1118,940\n", {}, [987, 1118, 940]),
        ("Catch (t),2001,2002*\nCommercial,987,940\nRecreational,20,21\n", {}, [987, 940, 20, 21]),
        ("season,step,catch_t\n1984,1,118,\n1985,1,120,\n", {}, [118, 120]),
        ("season,catch_t\n1984,987\nSource: DPIRD, 2021\n", {}, [987]),
        (
            (
                "season,catch_t\n1984,987\nNotes: revised, in 2021, by zone\nSee over\n* "
                "provisional, from logbooks\n"
            ),
            {},
            [987],
        ),
        ("season,catch_t\n1.984e+03,9\x07\n", {}, [9]),
    ],
)
def test_what_has_one_meaning_is_read(tmp_path, content, source, catches):
    assert read(tmp_path, content, **source)["catch"].tolist() == catches


@pytest.mark.parametrize(
    ("content", "source"),
    [
        ("zone,2001,2002,2003\nA,987,1118,1040.5\nB,12.25,0,640\n", {"unit": "t"}),
        (
            (
                "Landings, in tonnes\nZone,2003/04,2002/03,2001/02,Total\n"
                "A,1040.5,1118,987,3145.5\nB,640,0,12.25,652.25\n"
            ),
            {},
        ),
        ("Catch (t)\nZone,2001,2002,2003 (provisional)\nA,987,1118,1040.5\nB,12.25,0,640\n", {}),
        ("Catch (kg),2001,2002,2003\nA,987000,1118000,1040500\nB,12250,0,640000\n", {}),
        ("Landings\n,X2001,X2002,X2003\nA,987,1118,1040.5\nB,12.25,0,640\n", {"unit": "t"}),
        (
            "season,A,B,Total\n2001,987,12.25,999.25\n2002,1118,0,1118\n2003,1040.5,640,1680.5\n",
            {"across": "zone", "unit": "t"},
        ),
        (CATCH.pivot(index="zone", columns="season", values="catch").to_parquet(), {"unit": "t"}),
    ],
    ids=range(7),
)
def test_a_wide_table_is_read(tmp_path, content, source):
    pd.testing.assert_frame_equal(read(tmp_path, content, **source), CATCH, check_dtype=False)


def test_a_wide_table_with_two_units_or_an_open_first_class_is_refused(tmp_path):
    with pytest.raises(bl.InputError, match="t and kg"):
        read(tmp_path, "season,A (t),B (kg)\n2001,5,6000\n", across="zone", unit="t")
    with pytest.raises(bl.InputError, match='"<76"'):
        read(tmp_path, "season,<76,76,78\n2001,5,6,7\n", "sizes")


@pytest.mark.parametrize(
    ("heading", "doubtful"),
    [
        ("Landings (kg x 1000)", True),
        ("Landings in millions of kg", True),
        ("CRA 8 (1,000 t TACC)", False),
        ("Approx 1000 t a year, in 2000", False),
    ],
)
def test_a_heading_that_contradicts_a_column_s_unit_is_cautioned_of(tmp_path, heading, doubtful):
    (tmp_path / "catch.csv").write_text(f'"{heading}"\nseason,catch_kg\n2001,987\n2002,940\n')
    summary = bl.validate(spec_of(str(tmp_path / "catch.csv")))
    assert bool(re.search("heading .*catch.csv.* kg", summary)) == doubtful


def test_a_zone_of_sums_with_one_mistyped_cell_is_cautioned_of():
    summed = ZONES.groupby("season", as_index=False)["catch_t"].sum().assign(zone="Combined")
    summed.loc[3, "catch_t"] += 900
    assert re.search('"Combined".*sum', bl.validate(spec_of(pd.concat([ZONES, summed]))))


def test_a_table_on_its_side_is_read(tmp_path):
    found = read(tmp_path, "season,2001,2002,2003\ncpue,1.5,,1.2\ncv,0.1,,0.2\n", "cpue")
    np.testing.assert_array_equal(
        found, [[2001, 1.5, 0.1], [2002, np.nan, np.nan], [2003, 1.2, 0.2]]
    )


@pytest.mark.parametrize(
    "content",
    [
        "season,sex,76,78,80\n2001,F,5,,2\n2002,F,1,3,4\n2003,F,,,\n",
        "season,sex,76-77,78-79,80+,n\n2001,F,5,0,2,7\n2002,F,1,3,4,8\n",
        "season,sex,X76.77,X78.79,>=80,Pots1\n2001,F,5,0,2,9\n2002,F,1,3,4,9\n",
        "season,sex,7.6 cm,7.8 cm,8 cm\n2001,F,5,0,2\n2002,F,1,3,4\n",
        "sex,length,2001,2002\nF,76,5,1\nF,78,0,3\nF,80,2,4\n",
    ],
)
def test_sizes_may_run_across_or_down(tmp_path, content):
    found = read(tmp_path, content, "sizes")[["season", "length", "count"]]
    assert found.values.tolist() == [
        [2001, 76, 5],
        [2001, 78, 0],
        [2001, 80, 2],
        [2002, 76, 1],
        [2002, 78, 3],
        [2002, 80, 4],
    ]


def test_a_wide_table_is_stored_with_its_places(tmp_path):
    (tmp_path / "catch.csv").write_text("Catch (t),2001,2002,2003\nA,100,110,90\n")
    known_fit(spec_of(str(tmp_path / "catch.csv"))).save(tmp_path / "fit.nc")
    catch = assessment_of(bl.load_fit(tmp_path)).tables["catch"]
    assert catch.place(catch.frame["catch"].idxmax()).endswith('row 2, column "2002"')


@pytest.mark.parametrize("last_share", [1, 0.5])
def test_a_matrix_of_transitions_is_read_and_its_last_row_must_sum_to_1(tmp_path, last_share):
    lengths = np.arange(60, 112, 4)
    matrix = 0.5 * (np.eye(13) + np.eye(13, k=1))
    matrix[-1, -1] = last_share
    pd.DataFrame(matrix, pd.Index(lengths, name="length"), lengths).to_csv(tmp_path / "growth.csv")
    options = {"size_range": [60, 112], "bin_width": 4}
    spec = spec_of(
        model="size_structured",
        data={"transitions": str(tmp_path / "growth.csv")},
        options=options,
    )
    if last_share == 1:
        assert (
            assess(spec)
            .tables["transitions"]
            .frame.query("length == 64 and to_length == 68")["share"]
            .item()
            == 0.5
        )
    else:
        with pytest.raises(bl.InputError, match=r"length 108.*0\.5"):
            bl.validate(spec)


def test_a_mistyped_label_is_not_a_new_series_in_silence():
    cpue = table(cpue=[1.0, 1.1, 0.9, 1.2], series=["Logbook", "Logbook", "Logbok", "Logbook"])
    assert re.search('"Logbok".*letter.*"Logbook"', bl.validate(spec_of(data={"cpue": cpue})))
    both = {"file": cpue, "where": {"series": ["Logbook", "Logbok"]}}
    assert "one letter" not in bl.validate(spec_of(data={"cpue": both}))
    frame = surveys([(100, 50), (90, 60), (80, 30)], [50, 30, 50]).replace({"before": "preharvest"})
    frame.loc[2, "survey"] = "preharvest."
    with pytest.raises(bl.InputError, match=r'"preharvest\.".*"preharvest".*punctuation'):
        bl.validate(index_removal(frame))


def test_a_path_written_on_windows_is_found(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "catch.csv").write_text("season,catch_t\n2001,5\n")
    assert (
        len(read_table("catch", TABLES["catch"], Source(file="data\\catch.csv"), tmp_path).frame)
        == 1
    )


@st.composite
def layouts(draw):
    """`CATCH`, in one of the ways in which people keep such a table, with any keys that its layout
    calls for.
    """

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    unit, scale = one_of(("t", 1), ("kg", 1000))
    shape, kind = (
        one_of("long", "seasons across", "zones across"),
        one_of("text", "text", xlsx, xls, ods),
    )
    season = one_of(int, lambda year: f"{year}/{year % 100 + 1:02}")
    amounts = {
        (zone, year): round(catch * scale, 6) for zone, year, catch in CATCH.itertuples(index=False)
    }
    source = {"unit": unit}
    if shape == "long":
        rows = [[zone, season(year), amount] for (zone, year), amount in amounts.items()]
        header, source = ["Zone", "season", one_of(f"catch_{unit}", f"Catch ({unit})")], {}
    elif shape == "seasons across":
        years = draw(st.permutations([2001, 2002, 2003]))
        header = ["zone", *map(season, years)]
        rows = [[zone, *(amounts[zone, year] for year in years)] for zone in "AB"]
    else:
        header, source = ["Season", "A", "B"], source | {"across": "zone"}
        rows = [
            [season(year), amounts["A", year], amounts["B", year]] for year in (2001, 2002, 2003)
        ]
    rows = draw(st.permutations(rows))
    if shape == "long" and draw(st.booleans()):
        header, rows = [*header, "remarks"], [[*row, None] for row in rows]
    above, below = one_of([], [["Landings by zone"], []]), one_of([], [["Source: DPIRD, 2021"]])
    if kind != "text":
        return kind([*above, header, *rows, *below]), source

    separator = one_of(",", ";", "\t")
    point, thousands = one_of((".", ""), (".", ","), (",", "."), (",", ""), (",", " "))
    quote = one_of('"', "")

    def text(cell):
        if not isinstance(cell, float):
            return "" if cell is None else str(cell)
        written = f"{cell:,f}".rstrip("0").rstrip(".").translate({44: thousands, 46: point})
        return f"{quote}{written}{quote}" if separator in written else written

    lines = [separator.join(map(text, row)) for row in [*above, header, *rows, *below]]
    return one_of("\n", "\r\n").join(lines).encode(one_of("utf-8", "utf-8-sig", "utf-16")), source


def test_a_table_is_the_same_in_any_ordinary_layout_or_else_it_is_refused(tmp_path):
    outcomes = []

    @settings(derandomize=True, database=None, deadline=None, max_examples=500)
    @given(layouts())
    def same_or_refused(layout):
        content, source = layout
        try:
            found = read(tmp_path, content, **source)
        except bl.InputError:
            outcomes.append("refused")
            return
        outcomes.append("read")
        pd.testing.assert_frame_equal(found, CATCH, check_dtype=False)

    same_or_refused()
    assert outcomes.count("read") > 0.8 * len(outcomes)
