"""Files as people save them give the clean file's result, or a message that names the cause."""

import csv
import gzip
import io
import re
import subprocess
import sys
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amf.errors import AmfWarning, InputError
from amf.tables import TableOptions, bulk, draft_study, grid, read_runs, read_table
from amf.tables.cells import Notation
from amf.tables.column_builder import ColumnBuilder
from amf.tables.columns import Origin
from amf.tables.loading import load
from amf.tables.sweep import by_run_and_step, ranks_of

CLEAN = "rate,land,wrap,total_mass\n0.25,forêt,true,1418.5\n1.125,heath,false,-12\n"
TABLE = {
    "rate": [0.25, 1.125],
    "land": ["forêt", "heath"],
    "wrap": [True, False],
    "total_mass": [1418.5, -12],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1418", "1.418"),
    "thousands spaces": EUROPEAN.replace("1418", "1\u00a0418"),
    "thousands commas": CLEAN.replace("1418.5", '"1,418.5"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "title": "Results, second try\nrate,0.5\n\n" + CLEAN,
    "title in a code page": "Résultats\n".encode("cp1252") + CLEAN.encode(),
    "group names": "inputs,,,outputs\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n ,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "TRUE": CLEAN.replace("true", "TRUE").replace("false", "FALSCH"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "pandas index": "," + CLEAN.replace("\n", "\n7,", 2),
    "wrapped lines": re.sub("(.+)", r'"\1"', CLEAN),
    "code fence": f"```csv\n{CLEAN}```\n",
    "header again": CLEAN.replace("1.125", "rate,land,wrap,total_mass\n1.125"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("expected", [(), list(TABLE)])
@pytest.mark.parametrize("way", SAME)
def test_the_same_table(saved, way, expected):
    frame = read_table(saved(SAME[way]), expected=expected)
    assert frame.to_dict("list") == TABLE
    assert [frame[name].dtype.kind for name in ("rate", "wrap")] == ["f", "b"]


def test_expected_columns_get_their_expected_names(saved):
    path = saved(CLEAN.replace("rate", " RATE ").replace("total_mass", "Total Mass"))
    assert read_table(path, expected=[*TABLE, "absent"]).to_dict("list") == TABLE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp850"), r"line 2: .*'for.t'.*legacy encoding.*cp1252"),
        ("a;b\n1;2\n3;1,250\n", r"line 3: .*'1,250'.*decimals or thousands.*set decimal"),
        ("a;b\n1;1.250\n", r"line 2: .*'1.250'.*decimals or thousands"),
        ("a;b\n0.5;0,5\n0.7;2\n", r"line 2: .*'0,5'.*decimal mark '.'"),
        ("a;b\n7.456.836;0.5\n1.234.567;2\n", r"line 2: .*both decimal points and commas"),
        ("a,b\n1,2\n3,4,5\n", r"line 3: The header has 2 columns.*'5'"),
        ("a,b\n1,2\nabout 3,4\n", r"line 3: .*'about 3'"),
        ("a,b\n1,2\n1_000,4\n", r"line 3: .*'1_000'"),
        ("a,b\n(m),(s)\n1,2\n", r"line 2: .*units"),
        ("a,b\nkg,days\n1,2\n", r"line 2: .*could be the header"),
        ('a,b\n1,"2\n3,4\n', r"line 2: A quotation mark"),
        ("a,a\n1,2\n", "Two different columns are called 'a'"),
        ("1,2\n3,4\n", "no header"),
        ("a,b\n", "no rows"),
        ("\n", "is empty"),
        (b"\xd0\xcf\x11\xe0....", "Save it as xlsx"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"PAR1 broken", "damaged Parquet"),
    ],
)
def test_what_is_ambiguous_is_named(saved, content, message):
    with pytest.raises(InputError, match=rf"results\.csv: .*{message}"):
        read_table(saved(content))


@pytest.mark.parametrize(
    ("content", "options", "cell"),
    [
        ("a;b\n1,250;2\n", TableOptions(decimal=","), 1.25),
        ("a;b\n1,250;2\n", TableOptions(decimal="."), 1250),
        ("a;b\n1.250;2\n", TableOptions(decimal=","), 1250),
        ("a\n1,5\n2,5\n", TableOptions(decimal=","), 1.5),
        (f"a,b\n{'ёж'},2\n".encode("cp1251"), TableOptions(encoding="cp1251"), "ёж"),
    ],
)
def test_an_option_settles_it(saved, content, options, cell):
    assert read_table(saved(content), options)["a"][0] == cell


def test_wrong_options_and_paths_are_refused(tmp_path):
    with pytest.raises(InputError, match="decimal is"):
        TableOptions(decimal="comma")
    with pytest.raises(InputError, match="'ansii' is an unknown encoding"):
        TableOptions(encoding="ansii")
    with pytest.raises(InputError, match=r"gone\.csv: This file cannot be read"):
        read_table(tmp_path / "gone.csv")


def test_a_decimal_comma_far_down_does_not_change_earlier_numbers(saved, monkeypatch):
    monkeypatch.setattr(grid, "BATCH_CELLS", 2)
    assert read_table(saved("a;b\n1;2\n3;4\n5;0,5\n"))["b"].tolist() == [2, 4, 0.5]
    with pytest.raises(InputError, match=r"line 3: .*'0,5'"):
        read_table(saved("a\tb\n1\t1.250\n5\t0,5\n"))


def test_a_total_row_is_not_a_run(saved):
    with pytest.warns(AmfWarning, match="1 summary row from line 4"):
        runs = read_runs(saved("run,a,y\n1,2,5\n2,3,6\nTotal,5,11\n"), ["a"], {})
    assert runs.parameters == {"a": [2, 3]}


def test_workbooks_and_parquet(tmp_path):
    frame, book = pd.DataFrame(TABLE), tmp_path / "book.xlsx"
    frame.to_parquet(tmp_path / "table.parquet")
    assert read_table(tmp_path / "table.parquet").to_dict("list") == TABLE
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"note": ["see the next sheet"]}).to_excel(writer, sheet_name="Notes")
        frame.to_excel(writer, sheet_name="Runs", startrow=2, startcol=1, index=False)
    assert read_table(book, expected=["rate"]).to_dict("list") == TABLE
    assert read_table(book, TableOptions(sheet="runs", decimal=",")).to_dict("list") == TABLE
    assert read_table(book).to_dict("list") == TABLE
    with pytest.raises(InputError, match="Did you mean 'Runs'"):
        read_table(book, TableOptions(sheet="Run"))


def test_the_sheet_is_chosen_only_where_one_holds_a_table(tmp_path):
    frame, book = pd.DataFrame({"rate": [1, 2, 3], "y": [5, 9, 6.5]}), tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame([["made", "Monday"], ["runs", 3]]).to_excel(
            writer, sheet_name="Notes", header=False, index=False
        )
        frame.to_excel(writer, sheet_name="First", index=False)
    assert draft_study(book, tmp_path).tables["data"] == {"path": "book.xlsx", "sheet": "First"}
    with pd.ExcelWriter(book, mode="a") as writer:
        frame.rename(columns={"y": "z"}).to_excel(writer, sheet_name="Second", index=False)
    with pytest.raises(InputError, match=r"several sheets \(First, Second\)"):
        draft_study(book, tmp_path)
    assert list(draft_study(book, tmp_path, TableOptions(sheet="Second")).tables["properties"]) == [
        "z"
    ]


@pytest.mark.parametrize(
    "word",
    ["forêt", "Größe", "año", "população", "città", "Århus", "ÉTÉ", "20 °C", "km²", "µg", "5 €"],
)
def test_western_text_in_windows_1252_is_read_and_the_encoding_is_named(saved, tmp_path, word):
    path = saved(f"land;mass in {word}\n{word};1\nsand;2\n".encode("cp1252"))
    with pytest.warns(AmfWarning, match="read it as Windows-1252"):
        assert read_table(path).to_dict("list") == {
            "land": [word, "sand"],
            f"mass in {word}": [1, 2],
        }
        assert draft_study(path, tmp_path).tables["data"]["encoding"] == "cp1252"


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("ёж", "cp1251"),
        ("плотность", "cp1251"),
        ("πυκνότητα", "cp1253"),
        ("gęstość", "cp1250"),
        ("był", "cp1250"),
        ("přežití", "cp1250"),
        ("město", "cp1250"),
        ("yoğunluk", "cp1254"),
        ("densité", "mac_roman"),
        ("Größe", "mac_roman"),
        ("Größe", "cp850"),
        ("密度", "shift_jis"),
        ("密度", "gbk"),
    ],
)
def test_other_code_pages_are_not_taken_for_windows_1252(saved, word, encoding):
    with pytest.raises(InputError, match="legacy encoding"):
        read_table(saved(f"{word},y\n1,2\n".encode(encoding)))


def test_the_names_of_the_study_can_show_the_encoding(saved):
    path = saved("þéttleiki,y\n1,2\n".encode("cp1252"))
    with pytest.raises(InputError, match="legacy encoding"):
        read_table(path)
    with pytest.warns(AmfWarning, match="Windows-1252"):
        assert read_runs(path, ["þéttleiki"], {}).parameters == {"þéttleiki": [1]}


def test_an_accent_is_the_same_whether_or_not_it_is_composed(saved):
    path = saved("re\u0301gion,y\nfor\u00eat,1\nfore\u0302t,2\n")
    assert read_runs(path, ["région"], {}).parameters == {"région": ["forêt", "forêt"]}


def test_a_compressed_table_is_read_and_a_damaged_one_is_named(saved):
    packed = gzip.compress(CLEAN.encode())
    assert read_table(saved(packed)).to_dict("list") == TABLE
    with pytest.raises(InputError, match="archive is damaged"):
        read_table(saved(packed[:-12]))


@pytest.mark.parametrize(
    ("start", "module"), [(b"PAR1", "pyarrow.parquet"), (b"PK\x03\x04", "openpyxl")]
)
def test_a_missing_library_names_the_extra(saved, monkeypatch, start, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"abm-amf\[tables\]"):
        read_table(saved(start))


def test_reading_runs_does_not_import_pandas(saved):
    code = (
        "import sys, amf.tables, amf_adapters.executable.workspace;"
        "amf.tables.read_runs(sys.argv[1], ['rate'], {}); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved(CLEAN)]).strip() == b"False"


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**9), 10**9)
words = st.text(' ,;|"\nxyé', max_size=6).map(lambda text: f"w{text}w")


@given(
    rows=st.lists(st.tuples(numbers, words, st.booleans()), min_size=1, max_size=6),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "My runs\n\n", "Runs; final, really\n"]),
)
def test_any_table_comes_back_exactly(tmp_path_factory, rows, dialect, quoting, encoding, title):
    rows = [*rows, (0.5, "last", True)]  # shows the decimal mark
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect[0], quoting=quoting)
    writer.writerow("xyz")
    writer.writerows((repr(x).replace(".", dialect[1]), y, z) for x, y, z in rows)
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((title + text.getvalue()).encode(encoding))
    assert list(zip(*read_runs(path, "xyz", {}).parameters.values(), strict=True)) == rows


ODD_LINES = [
    *("", ",,,", "# a note", "n,x,kind,y", "7,0.5", "7,0.5,a,1,9", '7,0.5,"a\nb",1', '7,"1"2,a,1'),
    *("7,,a,NA", "7,inf,a,1e999", "7,1_0,a,1", "7,true,TRUE,false", '7,"1,250",a,1', "7, 2 , a ,1"),
    *("7,0.5,é,1", "7,1d+2,3,0x1", "7,0.5,[1 2],1", f"{2**70},.5,,5.", "```,1,a,1", '7,0.5,a",1'),
]


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("odd", ODD_LINES)
def test_the_bulk_of_a_large_file_reads_as_a_small_file_does(saved, monkeypatch, odd, quote):
    rows = [(n, n / 7 + 1e-9, "ab"[n % 2], n * n) for n in range(90)]
    lines = [",".join(f"{quote}{cell}{quote}" for cell in row) for row in rows]
    path = saved("\n".join(["n,x,kind,y", *lines[:72], odd, *lines[72:]]) + "\n")

    def outcome():
        try:
            columns = load(path, TableOptions(), ())
        except InputError as error:
            return str(error)
        return [(c.lines.tolist(), [c.text(row) for row in range(len(c.lines))]) for c in columns]

    slow, taken, read_block = outcome(), [], bulk.read_block

    def watched(*arguments):
        taken.append(read_block(*arguments))
        return taken[-1]

    monkeypatch.setattr(bulk, "read_block", watched)
    monkeypatch.setattr(grid, "MIN_BULK_CELLS", 0)
    monkeypatch.setattr(grid, "BLOCK_CELLS", 20)
    assert outcome() == slow
    assert any(taken)


@given(st.lists(st.text("ab10 ", max_size=40) | st.sampled_from(["true", "TRUE"]), min_size=1))
def test_texts_of_any_length_are_told_apart_in_bulk(texts):
    origin = Origin("table.csv", Notation(learning=False))
    quick, slow = ({at: ColumnBuilder("x", origin) for at in range(2)} for _ in range(2))
    for builders in (quick, slow):
        builders[1].extend(["first"])
    block = "".join(f'7,"{text}"\n' for text in texts * 5)
    assert bulk.read_block(block, ",", 2, quick, origin.notation) == 5 * len(texts)
    slow[1].extend(texts * 5)
    ours, theirs = (each[1].column(np.arange(1 + 5 * len(texts))) for each in (quick, slow))
    assert (ours.texts, ours.codes.tolist()) == (theirs.texts, theirs.codes.tolist())


@given(st.lists(st.integers(-9, 30) | st.sampled_from([0.5, 1e12, -1e300]), min_size=1))
def test_run_numbers_are_ranked_as_sorting_would_rank_them(numbers):
    ranks = np.unique(numbers := np.array(numbers, float), return_inverse=True)[1]
    assert ranks_of(numbers).tolist() == ranks.tolist()


@given(st.lists(st.tuples(st.sampled_from([0, 1, 300, 70_000]), st.integers(0, 4)), min_size=1))
def test_rows_are_ordered_by_run_and_then_by_step(rows):
    run, steps = np.array(rows).T
    with mock.patch("amf.tables.sweep.CHUNK_ROWS", 3):
        found = by_run_and_step(run, steps.astype(float))
    assert found.tolist() == sorted(range(len(rows)), key=rows.__getitem__)


PIECES = [
    *(b"[run number]", b"[step]", b"[steps]", b"[all run data]", b"run", b"step", b"a", b"y"),
    *(b"0", b"1", b"2", b"0.5", b"1,234", b"true", b"", b'"', b"\xe9", b"# ", b"Total", b"nan"),
]


@given(
    st.lists(st.lists(st.lists(st.sampled_from(PIECES), max_size=4), max_size=5), max_size=8),
    st.sampled_from([b"", b"run,a,step,y\n", b"[run number],1,1\n", b"[run number],a,[step],y\n"]),
)
@pytest.mark.filterwarnings("ignore::amf.errors.AmfWarning", "error::RuntimeWarning")
def test_nonsense_is_bad_input_and_never_a_crash(tmp_path_factory, tables, header):
    path = tmp_path_factory.getbasetemp() / "nonsense.csv"
    for rows in tables:
        path.write_bytes(header + b"\n".join(map(b",".join, rows)))
        with suppress(InputError):
            runs = read_runs(path, ["a"], {})
            assert len(list(runs.readings(runs.outputs))) == len(runs.parameters["a"]) > 0
        with suppress(InputError):
            assert draft_study(path, path.parent).tables["properties"]
