"""Sheets of past demand, as people keep them."""

import random
import tomllib
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pytest

from turnpike_gym import InputError, load_instance
from turnpike_gym.planning.demand_history import fit_demand, holds_demand

DAYS = "Date,Qty\n" + "".join(f"2026-03-{day:02},1\n" for day in range(2, 19))
SALES = (
    "Date,Item,Qty\n2026-03-02,lids,3\n2026-03-03,cups,1\n2026-03-05,Lids,2\n2026-03-05,lids,1\n"
)


@pytest.fixture
def fit(tmp_path):
    def read(text, **options):
        (path := tmp_path / "sales.csv").write_text(text)
        assert holds_demand(path, options)
        return fit_demand(path, **options).demands

    return read


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("3\n0\n3\n5\n", {}, [3, 0, 3, 5]),
        ("Demand\n3\n0\n5\nTotal\n", {}, [3, 0, 5]),
        ("3\n\n5\n", {"blanks": "zero"}, [3, 0, 5]),
        ("Demand\n3\n\n5\nn/a\n", {"blanks": "skip"}, [3, 5]),
        ("Week,Sales\n1,3\n2,4\n4,5\nTotal,12\n", {}, [3, 4, 0, 5]),
        ("Month,Sales\nJan,3\nFeb,4\n", {"ignore": ["Month"]}, [3, 4]),
        ("Month,Sales\n2025-12,3\n2026-01,4\n", {}, [3, 4]),
        ("Month,Sales\nDec 2025,3\nFeb 2026,4\n", {"period": "month"}, [3, 0, 4]),
        ("Week start,Week end,Sales\n2026-03-02,2026-03-08,3\n2026-03-09,2026-03-15,4\n",
         {"columns": ["date=Week start"]}, [3, 4]),
        ("Date;Qty\n16.03.2026;4\n02.03.2026;3\n", {"period": "week"}, [3, 0, 4]),
        ("Date,Qty\n2026-03-02 09:00,1\n2026-03-02 15:00,2\n2026-03-03 08:00,4\n", {}, [3, 4]),
        (DAYS, {"period": "week"}, [7, 7]),
        (DAYS, {"period": "week", "end": "2026-03-22"}, [7, 7, 3]),
        (DAYS, {"start": "2026-03-17", "end": "2026-03-19"}, [1, 1, 0]),
        ("Day,Qty\n1,5\n1,-2\n2,-1\n", {"returns": "net"}, [3, 0]),
        ("Day,Qty\n1,5\n1,-2\n2,-1\n", {"returns": "skip"}, [5, 0]),
        ("Qty\n0.4\n0.4\n0.4\n0.4\n0.4\n", {"lot": 1}, [0, 1, 0, 1, 0]),
        ("Qty\n20000\n31000\n", {"lot": 1000}, [20, 31]),
    ],
)  # fmt: skip
def test_one_product(fit, text, options, expected):
    assert fit(text, **options) == {"demand": expected}


@pytest.mark.parametrize(
    "text",
    [
        SALES + "Total,,7\n",
        "lids,cups\n3,0\n0,1\n0,0\n3,0\n",
        "Sales\nWeek,lids,cups,Total\n1,3,0,3\n2,0,1,1\n4,3,0,3\nTotal,6,1,7\n",
    ],
)
def test_several_products(fit, text):
    assert fit(text) == {"lids": [3, 0, 0, 3], "cups": [0, 1, 0, 0]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\n\n5\n", "row 2 is empty.*--blanks"),
        ("Day,a,b\n1,,2\n2,1,1\n", "row 2, column 'a'.*--blanks"),
        ("Qty\nn/a\n3\n", "row 2 is empty.*--blanks"),
        ("n/a\n3\n", "row 1.*--blanks"),
        ("Day,a,Note\n1,2,late\n", "column 'Note'.*--ignore"),
        ("Qty\n3\n-1\n", "row 3.*'-1' is negative.*--returns"),
        ("Qty\n3\n1.5\n", "1.5.*--lot"),
        ("Qty\n30000\n", "30,000.*--lot"),
        ("1\n2\n3\n4\n10\n", "row 5.*sum of the rows above"),
        ("2026-03-02,3\n2026-03-03,4\n", "is no header"),
        ("Date,Qty\n2026-03-02,3\n2026-03-16,4\n", "--period"),
        ("Date,Qty\n02/03/2026,3\n03/03/2026,4\n", "2026-03-02 or 2026-02-03"),
        ("Date,Qty\n2026-03-02,3\n,4\n", "row 3.*is blank"),
        ("Date,Qty\n0226-03-02,3\n2026-03-02,4\n2026-03-03,4\n", "limit is 100,000"),
        ("Week,Qty\n51,3\n52,3\n1,4\n", "row 4.*--ignore 'Week'"),
        ("Month,Qty\nJan,3\nFeb,3\n", "--ignore 'Month'"),
        ("When,Qty\n2026-03-02,3\n2026-03-05,4\n", "--column date='When'"),
        ("Day,Thing,Qty\n1,a,3\n1,b,4\n", "--column product='Thing'"),
        ("Item,Qty\na,3\na,4\n", "no date column"),
        ("Day,a,a\n1,2,3\n", "two columns are called 'a'"),
    ],
)
def test_what_is_open_is_asked(fit, text, message):
    with pytest.raises(InputError, match=f"sales.csv: .*{message}"):
        fit(text)


@pytest.mark.parametrize("seed", range(12))
def test_transactions_in_any_order_give_back_their_demands(fit, seed):
    rng = random.Random(seed)
    demands = {x: [1, 2, *rng.choices([0, 0, 1, 6], k=30), 1] for x in ("a b", "007", "=c")}
    form, mark = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"]), rng.choice(",;\t")
    rows = [
        ((date(2024, 2, 10) + timedelta(day)).strftime(form), name, str(part))
        for name, own in demands.items()
        for day, units in enumerate(own)
        for part in filter(None, (units // 2, units - units // 2))
    ]
    rng.shuffle(rows)
    order = rng.sample(range(3), 3)
    lines = (mark.join(row[k] for k in order) for row in [("Order date", "SKU", "Units"), *rows])
    assert fit("\n".join(lines)) == demands


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ("Date", 1001, 1002), (date(2026, 3, 2), 1, 2), (date(2026, 3, 3), 3, None):
        book.active.append(row)
    book.save(path := tmp_path / "sales.xlsx")
    assert fit_demand(path, blanks="zero").demands == {"1001": [1, 3], "1002": [2, 0]}


@pytest.mark.parametrize(
    "header", ["start,end,qty", "Machine,Date,Hours,Lost sales", "machine,start"]
)
def test_a_downtime_log_is_no_demand(tmp_path, header):
    (path := tmp_path / "log.csv").write_text(f"{header}\n1,2\n")
    assert not holds_demand(path, {})


def test_the_output_goes_into_a_network(turnpike):
    Path("sales.csv").write_text(SALES)
    record = turnpike("fit", "sales.csv", "--out", "stocks.toml", "--json")
    assert record["period"] == "1 day"
    assert tomllib.loads(Path("stocks.toml").read_text()) == {"stocks": record["stocks"]}
    changes = {f"stocks.{x['name']}.demand": x["demand"] for x in record["stocks"]}
    assert [x.demand.mean for x in load_instance("set-ups", **changes).stocks] == [1.5, 0.25]
    assert "demand = { history = [3, 0, 0, 3] }" in turnpike("fit", "sales.csv")
    Path("stocks.toml").write_text("mine")
    assert "--force" in turnpike("fit", "sales.csv", "--out", "stocks.toml", status=2)
