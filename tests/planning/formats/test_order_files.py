"""Order books as people save them: each reads as the clean file does, or is asked about."""

import csv
import io
import warnings
import zipfile
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from order_shop import CSV, JOBS, make_book

from turnpike_gym.envs.loading import load_instance
from turnpike_gym.planning.formats.order_books import open_orders, read_orders
from turnpike_gym.sheets.cells import parse_date, parse_length, parse_number
from turnpike_gym.support.errors import InputError, TooLargeError

CLEAN = make_book(JOBS)
HEADER = CSV.splitlines()[0]
ZERO = datetime(2026, 3, 2)
HOUR = timedelta(hours=1)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="orders.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def text_of(header, row, delimiter=","):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows([header.split(","), *(row(*j) for j in JOBS)])
    return buffer.getvalue()


def dated(form):
    def row(job, machine, duration, release, due, weight):
        return (
            job,
            machine,
            f"{duration} hours",
            form(ZERO + release * HOUR),
            form(ZERO + due * HOUR),
            weight,
        )

    return text_of(HEADER, row)


def with_header(header):
    return CSV.replace(HEADER, header)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def bytes_of(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SAME = {
    "tabs": CSV.replace(",", "\t"),
    "decimal commas": text_of(HEADER, lambda j, m, *n: (j, m, *(f"{x},00" for x in n)), ";"),
    "declared separator": "sep=|\n" + CSV.replace(",", "|"),
    "UTF-16": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-le"),
    "mark and CRLF": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "title": "Open orders, week 10\nDue;today\n\n" + CSV,
    "empty rows": CSV.replace("\n", "\n,,,,,\n\n"),
    "spaces": CSV.replace(",", " , "),
    "total": CSV + "Total,,23,,,24\n",
    "footer": CSV + "Printed on Monday by the planning office\n",
    "repeated header": CSV.replace("F,", HEADER + "\nF,"),
    "code fence": f"```csv\n{CSV}```\n",
    "units row": CSV.replace("\nA,", "\n,,hours,,,-\nA,"),
    "shop's words": with_header("Prod. Order,Work Center,Processing time,Ready,Needed on,Penalty"),
    "camel case": with_header("JobID,MachineName,ProcessingTime,release_date,DUE DATE,Weight"),
    "German": with_header("Auftrag,Maschine,Dauer,Freigabe,Fällig am,Gewicht").encode("cp1252"),
    "extra columns": text_of(
        "#,Order date,Qty,Weight (kg),Priority," + HEADER, lambda *job: (1, "x", 1, 80, 2, *job)
    ),
    "units in headers": with_header("Job #,M/C,Length,Earliest start,Due in days,Penalty per day"),
    "machine's case": CSV.replace("G,Mill", "G,MILL"),
    "durations in words": text_of(HEADER, lambda j, m, d, *rest: (j, m, f"{d} hours", *rest)),
    "ISO dates": dated(datetime.isoformat),
    "time zones": dated(lambda t: f"{t + t.hour % 2 * HOUR:%Y-%m-%dT%H:%M}+0{t.hour % 2}:00"),
    "day first": dated(lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "month first": dated(lambda t: f"{t:%m/%d/%y %I:%M %p}"),
    "month names": dated(lambda t: f"{t:%a %d %b %Y %H:%M}"),
    "serial days": dated(lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1)),
    "date and time apart": text_of(
        "Order,Machine,Minutes,Release date,Release time,Due date,Time,Weight",
        lambda j, m, d, r, due, w: (
            *(j, m, 60 * d),
            *(part for t in (r, due) for part in f"{ZERO + t * HOUR:%d/%m/%Y %H:%M}".split()),
            w,
        ),
    ),
    "several sheets": bytes_of(
        workbook(Notes=[["Read me"]], Orders=[["Week 10"], [], HEADER.split(","), *JOBS], Empty=[])
    ),
    "workbook's dates": bytes_of(
        workbook(
            Orders=[
                ["job", "machine", "duration", "release", "Needed on", "at", "weight"],
                *(
                    (j, m, d * HOUR, ZERO + r * HOUR, (ZERO + t * HOUR).date(), time(t % 24), w)
                    for j, m, d, r, t, w in JOBS
                ),
            ]
        )
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_reads_the_same_as_the_clean_file(saved, name):
    assert load_instance(saved(SAME[name])) == CLEAN


def ranked(direction):
    return text_of(HEADER.replace("weight", "Priority"), lambda *j: (*j[:5], direction(j[5])))


def days(form):
    return text_of(
        HEADER, lambda j, m, d, r, t, w: (j, m, d, *(form(ZERO + 24 * k * HOUR) for k in (r, t)), w)
    )


SETTLED = [
    (
        with_header(HEADER.replace("due", "Kunde")),
        "(?s)no due column.*'due': 'Kunde'",
        {"columns": "due=kunde"},
    ),
    (
        text_of(
            "job,machine,duration,release,Deadline,Due date,weight", lambda *j: (*j[:4], 0, *j[4:])
        ),
        "'Deadline' .* and 'Due date'",
        {"columns": {"due": "Due date"}},
    ),
    (ranked(lambda w: w), "'Priority' .* could rank either way", {"priority": "high"}),
    (ranked(lambda w: 8 - w), "priority='low'", {"priority": "low"}),
    (days(lambda t: t.date()), "(?s)names no unit.*period=", {"period": "day"}),
    (CSV.replace(",300,", ',"300,000",'), "decimal=", {"decimal": "comma"}),
    (
        text_of(HEADER + ",x", lambda *j: (*j, "旋盤\u3000A")).encode("cp932"),
        "--encoding",
        {"encoding": "cp932"},
    ),
    (
        bytes_of(workbook(Old=[HEADER.split(","), JOBS[0]], New=[HEADER.split(","), *JOBS])),
        "(?s)'Old', 'New'.*sheet='New'",
        {"sheet": "new"},
    ),
    (
        text_of(HEADER, lambda j, m, d, r, t, w: (j, m, d / 4, r / 4, t / 4, w)),
        None,
        {"unit": "hours", "period": "15min"},
    ),
]


@pytest.mark.parametrize(("content", "question", "options"), SETTLED, ids=range(len(SETTLED)))
def test_asks_and_an_option_settles_it(saved, content, question, options):
    if question:
        with pytest.raises(InputError, match=question):
            read_orders(saved(content))
    assert read_orders(saved(content), **options) == CLEAN


def test_day_and_month_are_not_guessed(saved):
    path = saved("job,duration,due\nA,1 day,03/04/2026\nB,2 days,05/05/2026\n")
    with pytest.raises(InputError, match="(?s)row 2.*2026-04-03 or 2026-03-04.*dmy.*mdy"):
        read_orders(path, start="2026-03-01")
    with pytest.raises(InputError, match="(?s)time 0.*start='2026-04-03'"):
        read_orders(path, date_order="dmy")
    for options, due in (
        ({"date_order": "dmy"}, 33),
        ({"date_order": "mdy", "due_time": "24:00"}, 4),
    ):
        assert read_orders(path, start="2026-03-01", **options).jobs[0].due == due


def test_rounding_blanks_and_left_out_rows_are_reported(saved):
    text = "Week 9\nOrder,Hours,Release,Due,Colour\nA,2.5,0.5,7.9,red\nB,1,,,blue\nTotal,3.5,,,\n"
    book, _, notes, *_ = open_orders(saved(text), period="1h")
    assert book == make_book([("A", "machine", 3, 1, 7, 1), ("B", "machine", 1, 0, None, 1)])
    for expected in (
        *("duration = 'Hours'", "not used: 'Colour'", "header: row 1", "total: row 5"),
        *("'2.5' to 3", "'0.5' to 1", "'7.9' to 7", "never late: row 4"),
    ):
        assert expected in "\n".join(notes)


def test_python_callers_hear_of_rounding(saved, caplog):
    read_orders(saved("job,duration,due\nA,2.5,4\n"), period="1h")
    assert ["'2.5' to 3" in message for message in caplog.messages] == [True]


def test_the_year_9999_is_no_due_date(saved):
    path = saved("job,duration,release,due\nA,1h,2026-03-02,9999-12-31\n")
    assert read_orders(path).jobs[0].due is None


def test_with_dates_the_period_is_short_enough_to_round_nothing(saved):
    path = saved("job;duration;due\nA;1,25 h;2026-03-02 10:00\n")
    book, calendar, *_ = open_orders(path, start="2026-03-02 08:00")
    assert (book.jobs[0].duration, book.jobs[0].due, calendar.period) == (5, 8, HOUR / 4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["Fräse", "Año", "Città", "Cœur", "Tête", "5µm", "90°", "É", "€"])
def test_one_accent_in_a_short_file_is_read_rightly(saved, name, encoding):
    path = saved(f"job,machine,duration,due\nA,{name},1,2\n".encode(encoding))
    assert read_orders(path).machines[0].name == name


@pytest.mark.parametrize("name", ["旋盤", "Станок", "Łódź"])
def test_utf_8_is_recognised_from_one_late_word(saved, name):
    text = "job,machine,duration,due\nA,Mill,1,2\n" + ",,,\n" * 60_000 + f"B,{name},1,2\n"
    assert {machine.name for machine in read_orders(saved(text)).machines} == {"Mill", name}


def test_an_accent_is_the_same_whether_or_not_it_is_a_character_of_its_own(saved):
    path = saved("job,machine,duration,due\nA,Fra\u0308se,1,2\nB,Fräse,1,2\n")
    assert [machine.name for machine in read_orders(path).machines] == ["Fräse"]


@pytest.mark.parametrize(
    ("row", "shown"), [("B,Станок".encode("cp1251"), "Ñòàíîê"), ("B,Fräse".encode(), "FrÃ¤se")]
)
def test_another_alphabet_or_two_encodings_are_refused(saved, row, shown):
    with pytest.raises(InputError, match=f"the word '{shown}', .* mixes two; .* --encoding"):
        read_orders(saved(b"job,machine,duration,due\nA,Fr\xe4se,1,2\n" + row + b",1,2\n"))


def test_a_named_code_page_is_used_without_a_warning(saved, caplog):
    path = saved("job,machine,duration,due\nA,Станок,1,2\n".encode("cp1251"))
    assert read_orders(path, encoding="cp1251").machines[0].name == "Станок"
    assert not caplog.messages


def test_workbook_with_merged_cells_and_a_formula_for_a_name(saved):
    book = workbook(
        A=[["job", "machine", "duration", "due"], ["=SUM(A1)", "M", 1, 2], [7, None, 2, 3]]
    )
    book["A"].merge_cells("B2:B3")
    expected = make_book([("=SUM(A1)", "M", 1, 0, 2, 1), ("7", "M", 2, 0, 3, 1)])
    assert read_orders(saved(bytes_of(book))) == expected
    book["A"]["D2"] = "=1+1"
    with pytest.raises(InputError, match=r"row 2.*'=1\+1'.*formula"):
        read_orders(saved(bytes_of(book)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        (HEADER, "no rows below"),
        (CSV.replace("C,Lathe,3", "C,Lathe,soon"), "row 4, column 'duration': 'soon'"),
        (CSV.replace("C,Lathe,3", "C,Lathe,-1"), "row 4, column 'duration': '-1'"),
        (CSV.replace("C,Lathe,3", "C,Lathe,3,5"), "row 4.*more cells"),
        (CSV.replace("C,Lathe", "C,"), "row 4, column 'machine'"),
        (CSV.replace("C,", '"C,'), "row 4: a quote is not closed"),
        (CSV.replace("C,", "A,"), "row 4.*'A' is also in row 2"),
        (CSV + "H\n", "row 9, column 'duration'"),
        (CSV.replace(",300,4", ",300,-4"), "row 6, column 'weight': '-4'"),
        (CSV.replace(",300,", ",1e30,"), "row 6.*limit"),
        (CSV.replace(",300,", ",2026-02-30,"), "row 6.*'2026-02-30'"),
        ("job,duration,due\nA,1h,13/01/2026\nB,1h,01/13/2026\n", "row 3.*order dmy"),
        (bytes(range(256)), "does not look like text"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", r"old \.xls"),
    ],
)
def test_bad_files_are_refused_by_row_and_value(saved, content, message):
    with pytest.raises(InputError, match=f"orders.csv.*{message}"):
        read_orders(saved(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheat": "A"}, "did you mean 'sheet'"),
        ({"period": "soon"}, "period.*'soon'"),
        ({"columns": "due=Nope"}, "no column is 'Nope'"),
        ({"columns": "dew=due"}, "unknown field 'dew'"),
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"mean_up": 5}, "go together"),
        ({"start": "03/04/2026", "period": "day"}, "swapped"),
    ],
)
def test_bad_options_are_refused(saved, options, message):
    with pytest.raises(InputError, match=message):
        read_orders(saved(CSV), **options)


def test_dates_are_read_without_touching_the_filters_of_warnings(monkeypatch):
    """They belong to all threads, so even a change that is undone can be left behind."""
    with monkeypatch.context() as patch:
        for name in ("catch_warnings", "simplefilter", "filterwarnings", "warn"):
            patch.delattr(warnings, name)
        found = [parse_date(f"2 March 2026 14:00{zone}") for zone in ("", " UTC", " +0100", " XYZ")]
    assert [date and date.isoformat() for date in found] == [
        *(f"2026-03-02T14:00:00{offset}" for offset in ("", "+00:00", "+01:00")),
        None,
    ]


def test_size_limits(saved):
    with pytest.raises(TooLargeError, match="10,000 jobs"):
        read_orders(saved("job,duration,due\n" + "".join(f"{k},1,1\n" for k in range(10_001))))
    with pytest.raises(TooLargeError, match="16 MB"):
        read_orders(saved(b"x" * (16 * 2**20 + 1)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 65 * 2**20)
    with pytest.raises(TooLargeError, match="unpacks to 65 MB"):
        read_orders(saved(buffer.getvalue()))


@pytest.mark.parametrize(
    ("size", "name"), [(40, "a.txt"), (50, "b.txt"), (100, "c.dat"), (7, "wt7.txt")]
)
def test_or_library_size_is_detected(saved, size, name):
    numbers = np.random.default_rng(size).integers(1, [[101], [11], [4000]], (125, 3, size))
    path = saved("\n".join(" ".join(map(str, row)) for row in numbers.reshape(-1, size)), name)
    jobs = load_instance(f"{path}:7").jobs
    assert [[job.duration, job.weight, job.due] for job in jobs] == numbers[6].T.tolist()
    for wrong in ("", ":0", ":126"):
        with pytest.raises(InputError, match="holds 125 instances"):
            load_instance(f"{path}{wrong}")


@pytest.mark.parametrize(
    "text", ["1.5 hours", "90min", "1h 30m", "1h30", "1:30", "0 days 01:30:00", "PT1H30M"]
)
def test_lengths(text):
    assert parse_length(text) == 1.5 * HOUR


@pytest.mark.parametrize("text", ["March 2026", "2 March", "2026-13-01", "14:30", "2026", "soon"])
def test_incomplete_dates_are_not_filled_in(text):
    assert parse_date(text) is None


@given(st.integers(0, 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == cents / 100


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted(SAME)), st.integers(0, 10**6), st.integers(0, 3), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(saved, name, place, cut, data):
    content = SAME[name].encode() if isinstance(SAME[name], str) else SAME[name]
    patch = data.draw(st.binary(max_size=3) | st.text('09-+:.,/"\neTh', max_size=6).map(str.encode))
    place %= len(content)
    with suppress(InputError):
        assert read_orders(saved(content[:place] + patch + content[place + cut :])).jobs
