"""Order books that could be misread: each is asked about, or read in the one way that fits."""

import math
import pickle
from fractions import Fraction

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turnpike_gym as tg
from turnpike_gym.planning.formats.order_books import open_orders
from turnpike_gym.planning.formats.plan_reading import read_plan
from turnpike_gym.planning.formats.plan_writing import write_plan


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("doubts") / "orders.csv"

    def write(text):
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return path

    return write


def cost(book):
    return tg.make_plan(book, effort=0.1).total_cost


PLANNED = (
    "Order,Machine,Duration (h),Status,Release,Complete Date,Due"
    " / K1,Press,4,Open,2026-05-04 08:00,2026-05-04 12:00,2026-05-04 12:00"
    " / K2,Press,3,Open,2026-05-04 08:00,2026-05-04 15:00,2026-05-04 13:00"
    " / K3,Press,2,Open,2026-05-04 08:00,,2026-05-04 20:00"
)
TASKS = "Job,Task,Sequence,Machine,Duration,Due / A,1,1,Saw,2,5 / A,2,2,Drill,3,5 / A,3,2,Mill,6,5"
POLISH = (
    "Zlecenie,Stanowisko,Czas_godz,Termin_dni / Z1,Gniazdo-1,20,1 / Z2,Gniazdo-2,22,1"
    " / Z3,Gniazdo-1,10,2 / Z4,Gniazdo-2,8,2"
)
NAMED = {"job": "Zlecenie", "duration": "Czas_godz", "due": "Termin_dni", "machine": "Stanowisko"}
STARTS = "id,machine,start,processing_time,due_date / 1,A,40,3,3 / 2,A,25,2,5 / 3,A,0,4,9"
DEADLINES = "Job,Machine,Duration,Due date,Hard deadline,Weight / A,M,4,4,20,5 / B,M,3,3,3,1"
LEAD = "Job,Machine,Duration (h),Delivery time (days),Days until due / 1,M,10,5,0 / 2,M,20,5,1"
PIECES = "Job,Qty,Duration (min),Due / A,100,2,60 / B,1,30,40"
TODAY = (
    "Job,Duration (h),Release,Due / A,4,2026-03-16 08:00,2026-03-16"
    " / B,2,2026-03-16 08:00,2026-03-17"
)
PLAIN = "Job,Qty,Setup (min),Run time (min/pc),Due / A,100,30,2,8 / B,60,30,1,4"
CANCELLED = (
    "Job,Step,Machine,Duration,Due,Status / A,1,Saw,3,3,Cancelled / A,2,Drill,4,3,"
    " / B,1,Saw,2,6, / B,2,Drill,1,6,"
)
RANKS = "Work order,Machine,Hours,Priority,Due / 1,Bay,2,{},2 / 2,Bay,2,{},2 / 3,Bay,2,{},2"
MARKS = "Job,Hours,Due,{} / A,3,2,{} / B,1,4,{}"
TWO_STATUSES = MARKS.format("Status,Line status", "Closed,Open", "Open,Open")

# A file, what its question names, an answer, and the cost that follows from it.
ASKED = [
    (PLANNED, "'Complete Date'.*status 'Open'", {"ignore": ["Complete Date"]}, 2),
    (PLANNED, "'Complete Date'", {"leave_out": ["Complete Date"]}, 0),
    (MARKS.format("Finished date", "2026-06-01", ""), "finished", {"ignore": ["Finished date"]}, 1),
    (MARKS.format("Status,Done", "Open,x", "Open,"), "'Done'", {"ignore": ["Done"]}, 1),
    (MARKS.format("Status,Done", "Done,no", "Open,no"), "'Done'", {"ignore": ["Status"]}, 1),
    (MARKS.format("Material", "Delivered", "Pending"), "'Material'", {"ignore": ["Material"]}, 1),
    (MARKS.format("Status", "", "Blocked"), "'blocked'", {"leave_out": [""]}, 1),
    (TWO_STATUSES, "'Line status'.*contradicts", {"columns": {"status": "Line status"}}, 1),
    (TWO_STATUSES, "'Line status'.*contradicts", {"columns": {"status": "Status"}}, 0),
    (
        "Job,Qty,Hours per piece,Completed,Due (h) / A,5,1,1,3 / B,1,1,0,9",
        "'Completed'",
        {"ignore": ["Completed"]},
        2,
    ),
    (
        "Job,Op,Machine,Hours,Due,Comment / A,1,X,3,4,cut / A,1,Y,3,4,paint",
        "differ in 'Comment'",
        {"same_step": "route"},
        2,
    ),
    ("Job,Op,Machine,Hours,Due / A,1,X,3,3 / A,1,Y,3,5", "row 2", {"same_step": "route"}, 1),
    (
        "Order,Item,Hours,Due / A,Bolt,3,9 / A,Nut,2,1",
        "differ in 'Item'",
        {"columns": {"job": "Order+Item"}},
        1,
    ),
    (
        "Pedido,Línea,Horas,Due / A,Llenado,3,3 / B,Envasado,3,3",
        "no machine column",
        {"columns": {"machine": "Línea"}},
        0,
    ),
    (
        "Job,Hours,Ready,Due,Revised date / A,25,2026-03-16,2026-03-20,2026-03-17",
        "'Revised date'",
        {"columns": {"due": "Revised date"}},
        1,
    ),
    (
        MARKS.format("Remaining hours", 2, 1),
        "how much of a job is done",
        {"columns": {"duration": "Remaining hours"}},
        0,
    ),
    (MARKS.format("Priorytet", 1, 2), "either way", {"priority": "low"}, 2),
    (CANCELLED, "row 2.*row 3", {"cancelled": "step"}, 1),
    (CANCELLED, "row 2.*row 3", {"cancelled": "job"}, 0),
    (TASKS, "row 4.*differ in 'Task'", {"same_step": "route"}, 6),
    (TASKS, "row 4.*differ in 'Task'", {"same_step": "choice"}, 0),
    (TASKS, "row 4.*differ in 'Task'", {"columns": {"step": "Task"}}, 6),
    ("Job,Op,Machine,Hours,Due / A,10b,X,1,2 / A,10a,Y,2,2", "'10b'", {"same_step": "route"}, 1),
    ("Job,Machine,Hours,Due / A,X,1,2 / A,Y,2,2", "also in row 2", {"same_step": "route"}, 1),
    (
        "Job,Op,Machine,Qty,Min per piece,Due (min) / A,1,X,40,1,90 / A,1,Y,60,1,90",
        "differ in 'Qty'",
        {"same_step": "route"},
        10,
    ),
    (STARTS, "'start' .*row 2", {"ignore": ["start"]}, 0),
    (STARTS, "'start' .*row 2", {"columns": {"release": "start"}}, 62),
    ("Job,Hours,Ready,Due / A,2,9,4", "'Ready'", {"columns": {"release": "Ready"}}, 7),
    (DEADLINES, "'Hard deadline'.*not modelled", {"columns": {"due": "Hard deadline"}}, 0),
    (MARKS.format("Must ship by", 9, 1), "'Must ship by'", {"columns": {"due": "Due"}}, 1),
    (MARKS.format("Due", 9, 1), "column 4", {"columns": {"due": "Due (column 4)"}}, 0),
    (LEAD, "'Delivery time.*'Days until due'", {"columns": {"due": "Days until due"}}, 16),
    (PIECES, "'Duration.*'Qty'", {"columns": {"duration": "Duration (min)"}}, 0),
    (TODAY, "row 2.*before it can start", {"due_time": "24:00"}, 0),
    (TODAY, "row 2.*before it can start", {"due_time": "00:00"}, 12),
    (TODAY.replace("03-17", "03-17 09:00"), "row 2", {"due_time": "24:00"}, 0),
    ("Job,Hours,Release,Due / A,4,46097.25,46097", "row 2", {"due_time": "00:00"}, 10),
    (PLAIN, r"'Due' \('8', '4'\) names no unit", {"unit": {"due": "hours"}}, 0),
    ("Job,Duration,Due (days) / A,30,1", "no unit", {"unit": {"duration": "hours"}}, 6),
    ("Job,Duration,Due / A,1.5,1", "fractions", {"unit": {"duration": "hours"}}, 1),
    ("Job,Duration,Due / A,2.5,1", "fractions", {"period": "1 hour"}, 2),
    (RANKS.format("P3", "P1", "P2"), "either way", {"priority": "high"}, 8),
]


@pytest.mark.parametrize(("text", "question", "answer", "expected"), ASKED, ids=range(len(ASKED)))
def test_a_doubt_is_asked_about_and_an_answer_on_offer_settles_it(
    file, text, question, answer, expected
):
    with pytest.raises(tg.InputError, match=question) as asked:
        tg.read_orders(file(text))
    ((name, value),) = answer.items()
    assert f"{name}={value!r}" in str(asked.value)
    assert cost(tg.read_orders(file(text), **answer)) == expected


LISTS = 'Job,Machine,Duration,Due / A,"{}",4,4 / B,"{}",4,4 / C,"{}",4,4'
STEPS = "Job,Step,Machine,Duration,Due / A,1,Saw,2,5 / A,2,Mill,3,5 / A,1.5,Gauge,1,5"
TWO_SHOPS = (
    "Two small shops. /  +++ /  instance one /  +++ /  first shop, 2x2 /  2 2 /  0 3 1 2 /  1 4 0 1"
    " /  +++ /  instance two /  +++ /  second shop, 2x2 /  2 2 /  0 1 1 1 /  0 2 1 2 /  +++"
)
FLOW = (
    "number of jobs, number of machines, initial seed, upper bound and lower bound : /  2 3 777 9 9"
    " / processing times : /  2 1 /  3 1 /  2 2"
)
READ = [
    *[
        (LISTS.format(*cells), {}, 4)
        for cells in [
            ("[1 2]", "[1]", "[2]"),
            ("(1, 2)", "(1)", "2"),
            ("['Saw' 'Big mill']", "['Saw']", "Big mill"),
            ("[M1|M2]", "{M1}", "[M2 M1]"),
            ("[Lathe 1 Lathe 2]", "[Lathe 1]", "[Lathe 2]"),
            ("1,2", "2,1", "1 2"),
        ]
    ],
    (LISTS.format("P 1", "P 2", "Big saw"), {}, 0),
    ("Job,Duration (h),Due (h) / A,0.25,0.5 / B,0.25,0.5 / C,0.25,0.75 / D,0.25,1", {}, 0),
    (
        "Job,Hours,Release,Due / A,1,2026-03-16 08:00, / B,1,2026-03-16 09:20,2026-03-16 10:20",
        {},
        0,
    ),
    *[
        (RANKS.format(*cells), {"priority": "low"}, 8)
        for cells in [
            ("3-Routine", "1-Emergency", "2-Soon"),
            ("Low (3)", "1. Within 24h", "2"),
            ("C", "A", "B"),
        ]
    ],
    (STEPS, {}, 1),
    (STEPS.replace(",", ";").replace(".", ","), {}, 1),
    (POLISH, {"columns": NAMED, "unit": "Czas_godz=hours;Termin_dni=days"}, 0),
    (POLISH, {"columns": NAMED, "unit": ["hours", "due=days"]}, 0),
    (FLOW, {"due_factor": 0}, 12),
    # Nothing here is in doubt.
    (LISTS.format("L1-Saw", "L1", "L1-2"), {}, 0),
    (MARKS.format("Status,Line status", "Closed,Shipped", "Open,Shipped"), {}, 0),
    ("Job,Step,Machine,Duration,Due,Cost / A,1,X,9,2,4 / A,1,Y,3,2,7", {}, 1),
    ("Job,Hours,Due,Customer,Alloy / A,1,1,C1,S235 / B,1,2,C2,S355 / C,1,2,C1,S235", {}, 1),
    ("Job,Hours,Ready,Due,Days until due / A,25,2026-03-16,2026-03-17,1", {}, 1),
    (MARKS.format("Completed on", "2026-03-01", ""), {}, 0),
]


@pytest.mark.parametrize(("text", "options", "expected"), READ, ids=range(len(READ)))
def test_what_has_one_reading_is_read(file, text, options, expected):
    assert cost(tg.read_orders(file(text), **options)) == expected


def test_an_inserted_step_runs_in_its_place(file):
    (job,) = tg.read_orders(file(STEPS)).jobs
    assert job.route == {1: {"Saw": 2}, 2: {"Gauge": 1}, 3: {"Mill": 3}}
    with pytest.raises(tg.InputError, match=r"row 3.*'1\.10' may come before"):
        tg.read_orders(file(STEPS.replace("A,2,", "A,1.10,")))


def test_a_range_of_machines_is_not_one_more_machine(file):
    with pytest.raises(tg.InputError, match="row 2.*'M1-M3' may be a range"):
        tg.read_orders(file(LISTS.format("M1-M3", "M1", "M3")))


def test_a_file_of_several_shops_says_so(file):
    with pytest.raises(tg.InputError, match="(?s)holds 2 instances.*no due dates.*orders.csv:1"):
        tg.read_orders(path := file(TWO_SHOPS))
    assert cost(tg.read_orders(f"{path}:1", due_factor=0)) == 11
    with pytest.raises(tg.InputError, match="from 1 to 2"):
        tg.read_orders(f"{path}:3", due_factor=0)


def test_python_is_offered_a_call_that_answers_every_question(file):
    columns = "job=Zlecenie;duration=Czas_godz;due=Termin_dni"
    with pytest.raises(tg.InputError, match="(?s)'Stanowisko'.*'Czas_godz'.*'Termin_dni'") as asked:
        tg.read_orders(file(POLISH), columns=columns)
    message = str(pickle.loads(pickle.dumps(asked.value)))  # as a worker hands it back
    assert "--" not in message
    assert cost(eval(message.splitlines()[-1], {"read_orders": tg.read_orders})) == 0


def test_a_fault_behind_a_question_is_told_with_it(file):
    with pytest.raises(tg.InputError, match="(?s)'Qty'.*left to mend.*row 3.*'soon'"):
        tg.read_orders(file(PIECES.replace("40", "soon")))


def test_a_workbooks_escapes_are_characters(tmp_path):
    book = openpyxl.Workbook()
    for row in ("Job", "Machine", "Hours", "Due"), ("_x005F_x0041_", "Press_x000D_\n", 1, 1):
        book.active.append(row)
    book.active.append(("B", "Press", 1, 1))
    book.save(tmp_path / "orders.xlsx")
    orders = tg.read_orders(tmp_path / "orders.xlsx")
    assert [(x.name, x.machine) for x in orders.jobs] == [("_x0041_", "Press"), ("B", "Press")]
    write_plan(plan := tg.make_plan(orders), tmp_path / "plan.xlsx")
    assert read_plan(tmp_path / "plan.xlsx", orders).runs == plan.runs


# Columns that raise a question, and none of which takes any work away.
DOUBTFUL = {
    "Status": ["Open", "Blocked", "Open"],
    "Complete date": ["2026-05-04", "", "2026-05-05"],
    "Qty": ["10", "20", "30"],
    "Latest finish": ["70", "80", "90"],
    "Start": ["0", "99", "0"],
    "Priority": ["1-Now", "2-Soon", "3-Later"],
    "Predecessor": ["", "A", ""],
    "Bay": ["Bay 1", "Bay 2", "Bay 1"],
}


@settings(max_examples=40)
@given(st.lists(st.sampled_from(sorted(DOUBTFUL)), min_size=1, unique=True))
def test_one_message_holds_every_question_and_its_answers_lose_no_work(file, headers):
    columns = {"Job": "ABC", "Hours": "123", "Due": "789"} | {x: DOUBTFUL[x] for x in headers}
    path = file(" / ".join(map(",".join, [columns, *zip(*columns.values(), strict=True)])))
    with pytest.raises(tg.InputError) as asked:
        tg.read_orders(path)
    *questions, call = str(asked.value).splitlines()
    assert all(f"'{header}' (" in "".join(questions) for header in headers)
    jobs = eval(call, {"read_orders": tg.read_orders}).jobs
    assert [(job.duration, job.due) for job in jobs] == [(1, 7), (2, 8), (3, 9)]


@settings(max_examples=60)
@given(st.lists(st.tuples(*[st.integers(1, 4000)] * 2), min_size=1, max_size=4), st.booleans())
def test_no_time_is_rounded_by_more_than_a_small_share(file, rows, in_days):
    unit, seconds = ("days", 86_400) if in_days else ("h", 3600)
    lines = (f"J{k},{length / 100},{due / 100}" for k, (length, due) in enumerate(rows))
    book, calendar, *_ = open_orders(file(" / ".join([f"Job,Hours,Due ({unit})", *lines])))
    period, shortest = int(calendar.period.total_seconds()), 36 * min(rows)[0]
    for job, (length, due) in zip(book.jobs, rows, strict=True):
        length, due = Fraction(length * 3600, 100), Fraction(due * seconds, 100)
        assert (job.duration, job.due) == (math.ceil(length / period), due // period)
        assert max(job.duration * period - length, due - job.due * period) <= shortest / 20


@st.composite
def shops(draw):
    """Return an instance as lines of one of the formats, and the routes that they stand for."""
    jobs, machines = draw(st.integers(1, 4)), draw(st.integers(2, 4))
    form = draw(st.sampled_from(["standard", "Taillard", "flow", "flexible"]))
    row = st.lists(st.integers(1, 99), min_size=machines, max_size=machines)
    times = [draw(row) for _ in range(jobs)]
    places = range(1, machines + 1)
    orders = [places if form == "flow" else draw(st.permutations(places)) for _ in times]
    pairs = [list(zip(*job, strict=True)) for job in zip(orders, times, strict=True)]
    lines = {
        "standard": [[], *([x for m, time in job for x in (m - 1, time)] for job in pairs)],
        "Taillard": [[7, 7, 9, 9], ["Times"], *times, ["Machines"], *orders],
        "flow": [[7, 9, 9], ["processing times :"], *zip(*times, strict=True)],
        "flexible": [[1.0], *([machines, *(x for y in job for x in (1, *y))] for job in pairs)],
    }[form]
    lines = [["instance", form], [jobs, machines, *lines[0]], *lines[1:]]
    return [" ".join(map(str, line)) for line in lines], pairs


@settings(max_examples=60)
@given(st.lists(shops(), min_size=1, max_size=3))
def test_each_instance_of_a_text_file_reads_back(file, instances):
    path = file(" / ".join(line for lines, _ in instances for line in lines))
    for number, (_, pairs) in enumerate(instances, 1):
        jobs = tg.read_orders(f"{path}:{number}", due_factor=1).jobs
        routes = [[{f"M{machine}": time} for machine, time in job] for job in pairs]
        assert [list(job.route.values()) for job in jobs] == routes
