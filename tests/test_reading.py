"""Files as people save them give the clean file's returns, or a message with the row and the cause."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest

from symlevy_gpu.cli import fit
from symlevy_gpu.cli.command import build_parser
from symlevy_gpu.reading import observations, read

DAYS, PRICES = [9, 10, 11, 12, 13], [1228.1, 1244.78, 999.5, 1269.73, 1275.0]


def table(row="2020-01-{day:02},{price}", header="Date,Close", order=range(5), end="\n"):
    european = [f"{price:,.2f}".translate(str.maketrans(",.", ".,")) for price in PRICES]
    return end.join([header, *(row.format(day=DAYS[i], price=PRICES[i], european=european[i]) for i in order)]) + end


def returns(tmp_path, content, *extra):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    words = ["fit", str(tmp_path / "a.csv"), "--column", "Close", "--prices", "--model", "nig", *extra]
    return fit._observations(build_parser().parse_args(words))[0]


SAME = {
    "clean": table(),
    "byte-order mark": table(end="\r\n").encode("utf-8-sig"),
    "UTF-16": table("2020-01-{day:02}\t{price}", "Date\tClose").encode("utf-16"),
    "UTF-16 unmarked": table().encode("utf-16-be"),
    "code page": table("2020-01-{day:02},£{price}").encode("cp1252"),
    "European": table("{day}.01.2020;{european}", "Datum;Close"),
    "declared separator": "sep=|\n" + table("2020-01-{day:02}|{price}", "Date|Close"),
    "thousands": table('"Jan {day}, 2020","{price:,}"'),
    "title and blanks": "Index, daily\nexported 2020-02-01\n\n" + table(end="\n,\n\n") + "Source: the exchange\n",
    "letter case": table(header=" DATE , close "),
    "newest first": table("1/{day}/2020,{price}", order=range(4, -1, -1)),
    "shuffled": table(order=[2, 0, 1, 4, 3]),
    "missing": table().replace("\n2020-01-09", "\n2020-01-08,null\n2020-01-09"),
    "one column": table("{european}", "Close"),
    "clock": table("2020-01-01,{day}:30,{price}", "Date,Time,Close", range(4, -1, -1)),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_returns(tmp_path, name):
    np.testing.assert_array_equal(returns(tmp_path, SAME[name]), np.diff(np.log(PRICES)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table().replace("999.5", "9x9"), "row 4: '9x9'.*not a number"),
        (table().replace("999.5", "-1"), "row 4: the price -1"),
        (table().replace("999.5", "1,999.5"), "row 4: it has 3 cell"),
        (table().replace("999.5", '"999,5"'), "row 4.*decimal mark"),
        (table().replace("999.5", "9%"), "row 4.*unit"),
        (table().replace("-11", "-10"), "row 4.*in row 3 too"),
        (table() + "Total,6017\n", "row 7: 'Total'"),
        (table("2020-01-{day:02};1.2{day:02}", "Date;Close"), "row 2.*--decimal"),
        (table(header="Date,Last"), "no column 'Close'.*'Last'"),
        (table("2020-01-{day:02},"), "column 'Close' has no values"),
        (b"PK\x03\x04", "save it as CSV"),
        ("", "no rows"),
    ],
)
def test_a_message_names_the_row_and_the_cause(tmp_path, content, words):
    with pytest.raises(ValueError, match=words):
        returns(tmp_path, content)


def test_options_settle_what_the_file_leaves_open(tmp_path):
    got = returns(tmp_path, "Close\n1.200\n900\n", "--decimal", ",", "--order", "newest-first")
    assert got == pytest.approx([np.log(1200 / 900)])


LAYOUTS = {
    "yfinance": "Price,Close,High\nTicker,ABC,ABC\nDate,,\n" + table("2020-01-{day:02},{price},2000", "")[1:],
    "R": table('"{day}" 2020-01-{day:02} {price}', '"Date" "Close"'),
    "compact dates": table("202001{day:02},{price}", "TradeDate,Close", range(4, -1, -1)),
    "year and month": table("{day},1,{price}", "Year,Month,Close", range(4, -1, -1)),
    "time zones": "Time,Close\n"
    + "".join(
        f"27.10.2024 02:{m}:00 GMT+0{z}00,{p}\n"
        for m, z, p in zip((30, 50, 10, 30, 50), (2, 2, 1, 1, 1), PRICES, strict=True)
    ),
    "a second table": table() + "\nAnnual\nDate,Close\n2020,7\n",
    "sentinel": table().replace("\n2020-01-09", "\n2020-01-08,-99.99\n2020-01-09"),
    "gzip": gzip.compress(table().encode()),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layouts_of_common_tools(tmp_path, name):
    np.testing.assert_array_equal(returns(tmp_path, LAYOUTS[name]), np.diff(np.log(PRICES)))


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_workbooks_and_parquet(tmp_path, writer):
    import pandas as pd

    buffer = io.BytesIO()
    getattr(pd.DataFrame({"Close": PRICES[::-1]}, pd.date_range("2020-01-01", periods=5, name="Date")[::-1]), writer)(
        buffer
    )
    np.testing.assert_array_equal(returns(tmp_path, buffer.getvalue()), np.diff(np.log(PRICES)))


def test_standard_input_and_a_series_with_no_name(monkeypatch):
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(b",0\n2020-01-01,0.5\n2020-01-02,-0.25\n2020-01-02,1.5\n"))
    )
    with read(Path("-")) as found:
        assert observations(found, found.only_numbers(), prices=False)[0].tolist() == [0.5, -0.25, 1.5]
    assert "row 4: the date '2020-01-02' is in row 3 too" in found.notes[0]


@pytest.mark.parametrize("reader", ["numpy", "pyarrow"])
def test_a_long_file_is_read_like_a_short_one(tmp_path, monkeypatch, reader):
    monkeypatch.setattr("symlevy_gpu.reading.body._BLOCK", 2**17)
    monkeypatch.setattr("symlevy_gpu.reading.body._LONG", 0 if reader == "pyarrow" else np.inf)
    prices, times = np.linspace(100, 200, 60_000), np.datetime64("2020-01-01T00:00:00") + 60 * np.arange(60_000)
    rows = [f"{time},{price!r},7" for time, price in zip(times.astype(str), prices.tolist(), strict=True)][::-1]
    rows[40_000:40_000] = ["", "2019-01-01T00:00:00,n/a,7"]
    rows.insert(20_000, "2019-01-02T00:00:00,NA,7")
    np.testing.assert_array_equal(
        returns(tmp_path, "\n".join(["Date,Close,Volume", *rows, "Source: us"])), np.diff(np.log(prices))
    )
    rows[50_000] += ",8"
    with pytest.raises(ValueError, match="row 50002: it has 4 cell"):
        returns(tmp_path, "\n".join(["Date,Close,Volume", *rows]))


@pytest.mark.parametrize("name", [*SAME, *LAYOUTS])
def test_pyarrow_reads_what_numpy_does(tmp_path, monkeypatch, name):
    monkeypatch.setattr("symlevy_gpu.reading.body._LONG", 0)
    np.testing.assert_array_equal(returns(tmp_path, (SAME | LAYOUTS)[name]), np.diff(np.log(PRICES)))
