"""Files that would be planned wrongly if a column were passed over, in several wordings."""

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from job_shops import is_open

import turnpike_gym as tg
from turnpike_gym.planning.formats.downtime import fit_machines
from turnpike_gym.planning.formats.hours import read_week
from turnpike_gym.planning.formats.order_books import open_orders


@pytest.fixture
def file(tmp_path):
    def write(text, name="orders.csv"):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write


PIECES = " / A,Press,100,2,150 / B,Press,10,6,100"
RATES = " / A,Filler,600,200,1,4 / B,Filler,300,150,1,5"
ROUTE = " / A,1,Saw,3,5 / A,2,Drill,4,5 / B,1,Saw,2,6 / B,2,Drill,1,6"
CHOICE = 'Job,Machine,Duration,Due / A,Lathe 1,4,4 / B,Lathe 2,3,3 / C,"{}",2,2'
STATUS = "Job,Machine,Duration,Due,{} / A,Mill,6,2,{} / B,Mill,3,3,{} / C,Mill,4,1,{}"
OFFSET = "Job,Duration (h),Release,Due / A,2,2026-03-16 08:00 UTC+00:00,2026-03-16 {}"
SHIFT = "Job,Duration (h),Release,Due / A,10,2026-03-20 06:00,2026-03-20 20:00"
SUMS = "Job,Machine,Setup,Run,Due / A,Lathe,15,120,135 / B,Lathe,10,240,380"

COSTS = [
    (SUMS, {"columns": "duration=Setup+Run"}, 5),
    (SUMS, {}, 5),
    ("Job,Rüstzeit (min),Laufzeit (h),Due (h) / A,30,2,2", {}, 30),
    ("Job,Setup (h),Total time (h),Due (h) / A,1,3,2", {}, 1),
    *[
        (f"Order,Machine,{quantity},{time},Due (min){PIECES}", {}, 110)
        for quantity, time in [
            ("Quantity", "Processing time (min/pc)"),
            ("Qty", "Minutes per piece"),
            ("Lot size", "Cycle time (min)"),
            ("Order Qty", "Run time per unit [min]"),
            ("Menge", "Stückzeit (min)"),
            ("pcs", "min/part"),
        ]
    ],
    (f"Job,Machine,Qty,Duration,Due{PIECES}", {"columns": "per_piece=Duration"}, 110),
    (f"Job,Machine,Qty,Duration,Due{PIECES}", {"columns": "duration=Duration"}, 0),
    (f"Job,Machine,Qty,Total hours,Due{PIECES}", {}, 0),
    ("Job,Qty,Run hours per 1000,Due (h) / A,2500,2,4", {}, 1),
    *[
        (f"Order,Line,{quantity},{rate},Setup (h),Due (h){RATES}", {}, 2)
        for quantity, rate in [
            ("Quantity", "Pieces per hour"),
            ("Qty", "Rate (pcs/h)"),
            ("Quantity (kg)", "Speed (kg/hr)"),
            ("Units", "UPH"),
        ]
    ],
    ("Job,Machine,Duration,Unit,Due (h) / A,Oven,2,h,2 / B,Oven,90,min,3", {}, 30),
    ("Job,Duration,Time unit,Due (h) / A,2,Hours,2 / B,90,Minutes,3", {}, 30),
    ("Job,Machine,Start,End,Duration,Due / A,Mill,0,5,5,20 / B,Mill,5,7,2,2", {}, 0),
    ("Job,Start time,Finish time,Duration,Due / A,0,5,5,20 / B,5,7,2,2", {}, 0),
    ("Job,Start,Duration,Due / A,0,5,20 / B,5,2,6", {}, 1),
    ("Job,Press ID,Duration,Due / A,P-1,4,4 / B,P-2,4,4 / C,P-1,1,5", {}, 0),
    *[
        (CHOICE.format(cell), {}, 2)
        for cell in ["Lathe 1, Lathe 2", "Lathe 1|Lathe 2", "lathe 1 or 2", "Lathe 1/2", "Any"]
    ],
    ("Job,Machine,Alt machine,Duration,Due / A,X,,4,4 / B,Y,,3,3 / C,X,Y,2,2", {}, 2),
    *[
        (f'Job,Eligible machines,Duration,Due / A,X,4,4 / B,Y,3,3 / C,"{cell}",2,2', {}, 2)
        for cell in ("X Y", "X;Y", "['X', 'Y']")
    ],
    ("Job,Cutter,Time,UoM,Due (h) / A,C1,90,MIN,1 / B,C2,2,HR,2", {}, 30),
    ("Job,Start,Completion,Duration,Due,Stage / A,0,5,5,1,Shipped / B,5,7,2,2,Open", {}, 0),
    ("OrderNo,Qty,SecPerPiece,DueMin / A,60,30,29", {}, 60),
    ("job,quantity,processing_time_per_piece_min,due_min / A,10,2,4", {}, 16),
    ("Job,Batch Qty,Unit Run Time (hrs),Setup Hrs,Due (h) / A,10,0.5,1,4", {}, 2),
    ("Order,Cases,Cases/hr,Due (h) / A,10,2,4", {}, 1),
    ('Job,Machine,Duration,Due / A,"Saw, large",4,4 / B,"Saw, large",1,4', {}, 1),
    ("Job,Step,Machine,Duration,Due / A,1,X,9,2 / A,1,Y,3,2", {}, 1),
    *[(f"Job,{x},Machine,Duration,Due{ROUTE}", {}, 4) for x in ("Operation", "Op No.", "Seq")],
    ("Job,Step,Machine,Duration,Due / A,20,Drill,4, / ,10,Saw,3,5 / B,Op 1,Saw,2,6", {}, 2),
    (
        "Task,Parent order,Sequence,Work center,Duration,Due / T1,500,10,Saw,3,5"
        " / T2,500,20,Drill,4,5 / T3,501,10,Saw,2,6 / T4,501,20,Drill,1,6",
        {},
        4,
    ),
    ("Job,Operation,Duration,Due / A,Cut,3,3 / B,Drill,1,3", {}, 1),
    ("Job,Step,Machine,Duration,Due,Status / A,1,X,3,2,Done / A,2,Y,4,,Open", {}, 2),
    (STATUS.format("Status", "Completed", "Open", "Cancelled"), {}, 0),
    (STATUS.format("Order status", "CLOSED", "In progress", "Canceled"), {}, 0),
    (STATUS.format("Done?", "yes", "no", "x"), {}, 0),
    (STATUS.format("Completed on", "2026-03-01", "", "2026-03-02"), {}, 0),
    (STATUS.format("Status", "On hold", "Odd", "Done"), {"leave_out": "on hold"}, 0),
    (STATUS.format("Status", "Completed", "Open", "Cancelled"), {"ignore": "Status"}, 17),
    ("Job,Machine,Duration,Due / A,Mill,3,3 / B,Mill,0,1 / C,Mill,2,4", {}, 1),
    ("Job,Machine,Duration / A,Mill,3 / B,Mill,1", {"due_factor": 0}, 5),
    (
        "Job;Duration (min);Release;Due / A;30;16.03.2026 08.00;16.03.2026 08.45"
        " / B;15;16.03.2026 08.00;16.03.2026 08.50",
        {},
        0,
    ),
    ("Job;Hours;Release;Due date;Due time / A;9;16.03.2026;16.03.2026;08.00", {}, 1),
    *[(OFFSET.format(x), {}, 1) for x in ("10:00 UTC+01:00", "10:00 GMT+1", "04:00 UTC-5")],
    ("Job,Days,Release,Due / A,3,2026-03-14,26 Mar 16", {"date_order": "ymd"}, 1),
    (SHIFT, {"hours": "Mon-Fri 06:00-22:00"}, 0),
    (SHIFT, {"hours": "Mon-Fri 6am-2pm"}, 60),
    (SHIFT, {"hours": "Mo-Fr 06:00-14:00; Sat 8-12"}, 14),
    (SHIFT, {"hours": "Mon-Fri 06:00-14:00", "closed": "2026-03-23..2026-03-24"}, 108),
    (SHIFT, {"hours": "Fri 22:00-06:00, Sun"}, 30),
    (SHIFT, {"closed": ["2026-03-20"]}, 14),
    ("# two jobs / 2 2 / 0 3 1 4 / 0 2 1 1", {"due_factor": 1, "weights": "3,1"}, 5),
    ("2 2 / Times / 3 4 / 2 1 / Machines / 1 2 / 1 2", {"due_factor": 1}, 2),
    ("2 2 1.5 / 2 1 1 3 1 2 4 / 1 2 1 2 2 5", {"due_factor": 1}, 2),
]


@pytest.mark.parametrize(("text", "options", "cost"), COSTS)
def test_the_cost_is_that_of_what_the_file_means(file, text, options, cost):
    assert tg.make_plan(tg.read_orders(file(text), **options), effort=0.1).total_cost == cost


QUESTIONS = [
    ("Order,Machine,Length,Width,Due / A,Saw,2400,600,8", {}, "no duration column"),
    ("Order,Length (m),Due / A,24,8", {}, "no duration column"),
    ("Job,Duration,Width,Weight,Due / A,2,60,14,8", {}, "a mass"),
    ("Job,Machine,Duration / A,Mill,3", {}, "due_factor=0"),
    (f"Job,Machine,Qty,Run time,Due{PIECES}", {}, "'per_piece': 'Run time'"),
    ("Job,Min per piece,Due / A,2,3", {}, "needs a quantity"),
    ("Job,Qty,Rate,Due / A,20,5,3", {}, "in what time"),
    ("Job,Setup,Run (h),Due (h) / A,30,2,2", {}, "row 2, column 'Setup'.*no unit"),
    ("Job,Duration,Unit,Due / A,2,h,2 / B,90,min,3", {}, "several units"),
    ("Job,Duration,Unit,Due (h) / A,2,h,2 / B,90,pcs,3", {}, "row 3.*not a unit of time"),
    ("Job,Where,Duration,Due / A,CNC-1,4,4 / B,CNC-2,4,4", {}, "'machine': 'Where'"),
    (CHOICE.format("Lathe 1 + Lathe 2"), {}, "row 4.*two machines at once"),
    (CHOICE.format("Lathe 1, Mill"), {}, "row 4.*names several machines"),
    (
        "Task,Order ref.,Sequence,Duration,Due / T1,5,10,3,5 / T2,5,20,4,5",
        {},
        "'job': 'Order ref.'",
    ),
    ("Job,Step,Duration,Due / 5-10,10,3,5 / 5-20,20,4,5", {}, "steps of routes"),
    ("Task,Sales order,Step,Duration,Due / T1,A,1,2,3 / T2,A,2,2,3", {}, "steps of routes"),
    ("Job,Unit,Duration,Due / A,U1,2,2 / B,U2,2,2", {}, "'machine': 'Unit'"),
    ("Job,Duration,Due,Active / A,5,1,No / B,2,2,Yes", {}, "not to be planned"),
    ("Job,Duration,Due,Predecessor / A,3,5, / B,4,5,A", {}, "links between jobs"),
    ("Job,Duration,Due,% Complete / A,3,5,50", {}, "how much of a job is done"),
    ("Job,Machine 1,Hours,Machine 2,Time 2,Due / A,X,3,Y,2,5", {}, "a row of its own"),
    (STATUS.format("Status", "On hold", "Open", "Done"), {}, r"leave_out=\['on hold'"),
    (STATUS.format("Status", "Done", "Done", "Done"), {}, "nothing to plan"),
    (f"Job,Step,Machine,Duration,Due{ROUTE} / B,2,drill,5,6", {}, "row 6.*also in row 5"),
    (f"Job,Step,Machine,Duration,Due{ROUTE} / B,,Saw,5,6", {}, "row 6.*step's number"),
    (f"Job,Step,Machine,Duration,Due{ROUTE} / B,3,,5,6", {}, "row 6.*machine's name"),
    (f"Job,Step,Machine,Duration,Due{ROUTE}", {"objective": "convex"}, "convex"),
    ("Job,Step,Duration,Due,Weight / A,1,3,5,1 / A,2,3,5,2", {}, "row 3.*one weight"),
    ("Job,Step,Duration,Due,Release / A,1,3,5,1 / A,2,3,5,9", {}, "row 3.*release"),
    (SHIFT, {"hours": "Mon 06:00-06:00"}, "never opens"),
    (SHIFT, {"hours": "Mon 06:10-06:50", "period": "1h"}, "never opens"),
    (SHIFT, {"hours": "Mon-Fri 9-5"}, "that day or the next"),
    (SHIFT, {"hours": "sometimes"}, "cannot read"),
    ("Job,Hours,Due / A,3,5", {"hours": "Mon-Fri"}, "--start"),
    ("2 2 / 0 3 1 4 / 0 2 1 1", {}, "due_factor="),
    ("2 2 / 0 3 1 4 / 0 2 7 1", {"due_factor": 1}, "line 3: there is no machine 7"),
    ("3 2 / 0 3 1 4 / 0 2 1 1", {"due_factor": 1}, "announces 3 jobs"),
]


@pytest.mark.parametrize(("text", "options", "question"), QUESTIONS)
def test_what_is_in_doubt_is_asked_about(file, text, options, question):
    with pytest.raises(tg.InputError, match=question):
        tg.read_orders(file(text), **options)


def test_what_is_left_out_or_not_modelled_is_said(file):
    text = "Job,Hours,Due,Status,Setup type / A,6,2,Done,a / B,0,3,,a / C,1,1,,b / D,1,1,,c"
    notes = " ".join(open_orders(file(text)).notes)
    assert "cancelled ('A'): row 2" in notes and "no time ('B'): row 3" in notes
    assert "set-ups that depend on the sequence" in notes


DAYS = "2026-03-02,Kiln,2 / 2026-03-02,Kiln,1 / 2026-03-05,Kiln,3 / 2026-03-05,Kiln,2"
STOPS = "Kiln,2026-03-02 08:00,2026-03-02 10:00,1 / Kiln,2026-03-04 08:00,2026-03-04 12:00,3"


@pytest.mark.parametrize(
    ("text", "options", "figures"),
    [
        (f"Machine,Start,End,Repair (h) / {STOPS}", {"columns": "duration=Repair (h)"}, (2, 47, 2)),
        (f"Equipment,Breakdown Start,Breakdown End,Crew / {STOPS}", {}, (2, 46, 3)),
        (f"Asset,Fault start time,Fault end time,Crew / {STOPS}", {}, (2, 46, 3)),
        (f"Date,Machine,Duration (h) / {DAYS}", {}, (4, 23, 2)),
        (f"Date,Machine,Duration (h) / {DAYS}", {"columns": "start=Date"}, (4, 23, 2)),
    ],
)
def test_logs(file, text, options, figures):
    assert fit_machines(file(text), **options).machines[0][1:] == figures


def test_a_cell_that_is_merged_over_rows_and_columns_counts_for_each_row(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Job", "Duration", "Due", None], ["A", 3, 4], ["B", 3]:
        book.active.append(row)
    book.active.merge_cells("C2:D3")
    book.save(tmp_path / "orders.xlsx")
    assert [job.due for job in tg.read_orders(tmp_path / "orders.xlsx").jobs] == [4, 4]


@given(
    st.lists(st.sampled_from([*"0129:-,; .", "Mon", "fri", "am", "24:00", "daily"])).map("".join)
)
def test_any_hours_are_read_or_refused(text):
    try:
        assert all(opens < closes for opens, closes in read_week(text))
    except tg.InputError as error:
        assert "--hours" in str(error)


@given(st.integers(0, 6), st.integers(0, 23), st.integers(1, 23), st.integers(0, 167))
def test_hours_fall_on_the_right_days_whenever_time_0_is(
    tmp_path_factory, day, opens, length, zero
):
    path = tmp_path_factory.mktemp("hours") / "orders.csv"
    path.write_text("Job,Hours,Due (h)\nA,1,1\n")
    name = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"][day]
    hours = f"{name} {opens}:00-{(opens + length) % 24}:00"
    shop = tg.read_orders(path, hours=hours, start=f"2026-03-{16 + zero // 24} {zero % 24:02}:00")
    expected = [(zero + time - 24 * day - opens) % 168 < length for time in range(200)]
    assert [is_open(shop, time) for time in range(200)] == expected
