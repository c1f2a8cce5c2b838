"""``schedule`` and ``reschedule`` from file to file."""

import csv
import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from order_shop import CSV, JOBS, least_classic_cost, make_book, on_machine, run_command

from turnpike_gym.envs.loading import save_instance

PLAN = (
    "job,machine,start,end\nB,Lathe,1,3\nA,Lathe,3,7\nC,Lathe,7,10\nD,Lathe,16,18\n"
    "E,Lathe,18,23\nF,Mill,0,6\nG,Mill,6,7\n"
)
DATED = (
    "Order,Machine,Hours,Ready,Needed on\nA,Saw: 1-2,2,2026-03-02 08:00,2026-03-02 10:00\n"
    "B,Saw: 1-2,1,2026-03-02 15:00,2026-03-02 18:00\n"
)
MEND = ("reschedule", "orders.csv", "--plan")
BREAKDOWN = ("--down", "Lathe:4-6", "--json")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("orders.csv").write_text(CSV)
    Path("given.csv").write_text(PLAN)


def times(record, job):
    return [(run["start"], run["end"]) for run in record["schedule"] if run["job"] == job]


def test_schedule_prints_the_columns_and_the_best_plan(capsys):
    book = make_book(JOBS)
    best = sum(least_classic_cost(on_machine(book, machine)) for machine in book.machines)
    record = run_command(capsys, "schedule", "orders.csv", "--json")
    assert record["total_cost"] == best
    assert [list(run) for run in record["schedule"]] == [
        ["job", "step", "machine", "start", "end"]
    ] * 7
    text = run_command(capsys, "schedule", "orders.csv")
    assert "due = 'due'" in text
    assert f"Total cost {best:g}" in text
    save_instance(book, "book.json")
    assert run_command(capsys, "schedule", "book.json", "--json")["total_cost"] == best


@pytest.mark.parametrize("objective", ["classic", "convex"])
@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json"])
def test_every_plan_file_reads_back_also_after_rescheduling(capsys, suffix, objective):
    first, second, options = f"a.{suffix}", f"b.{suffix}", ("--objective", objective, "--json")
    made = run_command(capsys, "schedule", "orders.csv", "--out", first, *options)
    mended = run_command(capsys, *MEND, first, "--down", "Lathe:4-6", "--out", second, *options)
    again = run_command(capsys, *MEND, second, "--down", "Mill:50-51", *options)
    assert mended["cost_before"] == made["total_cost"] < mended["total_cost"]
    assert (again["schedule"], again["jobs_moved"]) == (mended["schedule"], 0)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_match_up_is_shown_beside_the_other_methods(capsys):
    record = run_command(capsys, *MEND, "given.csv", *BREAKDOWN)
    assert (times(record, "A"), times(record, "C")) == ([(3, 4), (6, 9)], [(9, 12)])
    assert [record[key] for key in ("total_cost", "match_up_time", "jobs_moved")] == [11, 12, 2]
    assert list(record["comparison"]) == ["match-up", "right-shift", "full"]
    assert "rejoins the plan at 12" in run_command(capsys, *MEND, "given.csv", *BREAKDOWN[:2])


def test_a_plan_that_cannot_be_rejoined_gives_the_full_replan(capsys):
    arguments = (*MEND, "given.csv", "--down", "Lathe:4-40", "--down", "Mill:1-2")
    record = run_command(capsys, *arguments, "--json")
    assert (record["match_up_time"], record["method"], record["rejoined"]) == (None, "full", False)
    assert record["total_cost"] < record["comparison"]["right-shift"]["total_cost"]
    assert "cannot be rejoined: Lathe cannot" in run_command(capsys, *arguments)


def test_late_and_rush_orders(capsys):
    record = run_command(capsys, *MEND, "given.csv", "--late", "C:11", "--json")
    assert (times(record, "C"), record["moved"]) == ([(11, 14)], ["C"])
    Path("rush.csv").write_text("job,machine,duration,release,due,weight\nR,lathe,2,5,9,9\n")
    record = run_command(capsys, *MEND, "given.csv", "--rush", "rush.csv", "--json")
    assert [times(record, job) for job in "ARC"] == [[(3, 7)], [(7, 9)], [(9, 12)]]
    Path("orders.csv").write_text(CSV + "R,Lathe,2,0,9,9\n")
    named = run_command(capsys, *MEND, "given.csv", "--rush", "R", "--now", "5", "--json")
    assert named["schedule"] == record["schedule"]


def test_a_rush_file_ranks_on_the_order_books_scale(capsys):
    Path("orders.csv").write_text("job,duration,due,priority\nA,2,2,5\nB,2,9,1\n")
    Path("rush.csv").write_text("job,duration,due,priority\nR,3,1,2\n")
    Path("given.csv").write_text("job,start\nA,0\nB,2\n")
    record = run_command(capsys, *MEND, "given.csv", "--rush=rush.csv", "--priority=low", "--json")
    assert record["total_cost"] == 4 * 2 + 1 * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("C,Lathe,7,10", "C,Lathe,6,9", "'A' (row 3, 3 to 7) and 'C' (row 4, 6 to 9) overlap on"),
        ("B,Lathe,1,3", "B,Lathe,0,2", "row 2: 'B' starts in period 0, before its release"),
        ("C,Lathe,7,10", "C,Lathe,7,9", "row 4: 'C' runs for 2 periods, but its duration is 3"),
        ("C,Lathe,7,10", "C,Mill,7,10", "row 4: 'C' is on 'Mill'"),
        ("C,Lathe,7,10", "C,Lathe,7.5,10.5", "row 4, column 'start': '7.5'"),
        ("C,Lathe,7,10", "C,Lathe,7,9\nC,Lathe,30,31", "interrupts 'C' (row 5"),
        ("C,Lathe,7,10", "Z,Lathe,7,10", "row 4: the order book has no job 'Z'"),
        ("C,Lathe,7,10", "", "'C' is missing"),
    ],
)
def test_an_infeasible_plan_is_refused_naming_the_clash(capsys, old, new, message):
    Path("given.csv").write_text(PLAN.replace(old, new))
    assert message in run_command(capsys, *MEND, "given.csv", *BREAKDOWN, status=2)


def test_an_edited_plan_is_kept_where_nothing_disturbs_it(capsys):
    header, *rows = PLAN.replace("G,Mill,6,7", "G,Mill,20,").replace(",", ";").splitlines()
    Path("given.csv").write_text("\n".join(["My plan", header, *rows[::-1]]), "utf-16")
    assert times(run_command(capsys, *MEND, "given.csv", *BREAKDOWN), "G") == [(20, 21)]


@pytest.mark.parametrize(
    ("suffix", "span"),
    [
        ("csv", "2026-03-02 09:00..2026-03-02 11:00"),
        ("xlsx", "2026-03-02T09:00-2026-03-02T11:00"),
        ("json", "2026-03-02 09:00-11:00"),
        ("csv", "1-3"),
    ],
)
def test_dates_in_plans_and_outages(capsys, suffix, span):
    Path("orders.csv").write_text(DATED)
    run_command(capsys, "schedule", "orders.csv", "--out", f"plan.{suffix}")
    record = run_command(capsys, *MEND, f"plan.{suffix}", "--down", f"Saw: 1-2:{span}", "--json")
    assert (times(record, "A"), record["time_zero"]) == ([(0, 1), (3, 4)], "2026-03-02 08:00")


def test_a_json_plan_in_other_periods_is_refused(capsys):
    Path("orders.csv").write_text(DATED)
    record = run_command(capsys, "schedule", "orders.csv", "--period", "30min", "--json")
    Path("plan.json").write_text(json.dumps(record))
    assert "--period '30 minutes'" in run_command(capsys, *MEND, "plan.json", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--down", "Lath:1-2"), "did you mean 'Lathe'"),
        (("--down", "Lathe"), "expected MACHINE:FROM-TO"),
        (("--down", "Lathe:9"), "expected MACHINE:FROM-TO"),
        (("--down", "Lathe:9-3"), "must end after it starts"),
        (("--down", "Lathe:2026-03-02..2026-03-03"), "--start"),
        (("--late", "Z:3"), "unknown job 'Z'"),
        (("--rush", "nothing"), "neither a file nor a job"),
        (("--down", "Lathe:1-2", "--out", "plan.doc"), "must end in"),
        ((), "give --down, --late or --rush"),
    ],
)
def test_wrong_arguments_exit_with_status_2(capsys, arguments, message):
    assert message in run_command(capsys, *MEND, "given.csv", *arguments, status=2)


def test_nobodys_work_is_overwritten(capsys):
    plan = ("schedule", "orders.csv", "--out")
    assert "--force" in run_command(capsys, *plan, "given.csv", status=2)
    assert "is the input" in run_command(capsys, *plan, "orders.csv", "--force", status=2)
    Path("photo.png").write_bytes(b"mine")
    assert "photo.png: exists" in run_command(capsys, *plan, "photo.csv", status=2)
    assert (Path("given.csv").read_text(), Path("orders.csv").read_text()) == (PLAN, CSV)
    for _ in range(2):  # the same plan again loses nothing
        run_command(capsys, *plan, "plan.xlsx", "--chart", "plan.pdf")
    run_command(capsys, *plan, "given.csv", "--force")
    assert "periods_late" in Path("given.csv").read_text()


def test_names_stay_text_in_every_output(capsys):
    names = ["=SUM(A1)", "<b>", "$x$", "$\\frac$", "[red]", "@a", "'=b", "007", "車"]
    rows = "".join(f"{name},=M,9,{k}\n" for k, name in enumerate(names))
    Path("orders.csv").write_text("job,machine,duration,due\n" + rows, "utf-8")
    for out in ("plan.csv", "plan.xlsx"):
        text = run_command(capsys, "schedule", "orders.csv", "--out", out, "--chart", "plan.svg")
        assert all(name in text for name in names)
        record = run_command(capsys, *MEND, out, "--down", "=M:1-2", "--json")
        assert {run["job"] for run in record["schedule"]} == set(names)
    with open("plan.csv", encoding="utf-8-sig") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell[:1] in "=@"]
    cells = openpyxl.load_workbook("plan.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in names}
    assert set(names) <= {element.text for element in ElementTree.parse("plan.svg").iter()}


ROUTES = (
    "Order,Op,Machine,Hours,Ready,Due\nA,10,Saw,3,2026-03-20 08:00,2026-03-20 14:00\n"
    "A,20,=Mill|Drill,4,,\nB,10,Saw,2,2026-03-20 08:00,2026-03-23 09:00\nB,20,Drill,3,,\n"
)
HOURS = ("--hours", "Mon-Fri 06:00-14:00")


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_routes_and_hours_from_file_to_file(capsys, name):
    Path("routes.csv").write_text(ROUTES)
    first = run_command(capsys, "schedule", "routes.csv", *HOURS, "--out", name, "--json")
    # B fits behind A's first step, and A ends an hour into Monday.
    assert (first["format"], first["total_cost"]) == (2, 65)
    assert sorted(times(first, "A")) == [(0, 3), (3, 6), (70, 71)]
    Path("rush.csv").write_text("Order,Machine,Hours,Due\nR,saw,1,2026-03-23 09:00\n")
    events = "--down", "Drill:2026-03-23 06:00..07:00", "--rush", "rush.csv"
    record = run_command(
        capsys, "reschedule", "routes.csv", *HOURS, "--plan", name, *events, "--json"
    )
    assert record["total_cost"] == 65 and len(times(record, "R")) == 1
    error = run_command(
        capsys, "reschedule", "routes.csv", "--plan", name, "--hours", "Fri 8-12", *events, status=2
    )
    assert "while the shop is closed" in error


@pytest.mark.parametrize("orders", [("orders.csv",), ("routes.csv", *HOURS)])
def test_any_policy_makes_a_plan_that_can_be_read_back(capsys, orders):
    Path("routes.csv").write_text(ROUTES)
    costs = [
        run_command(capsys, "schedule", *orders, *how, "--json")["total_cost"]
        for how in ((), ("--policy", "plan"), ("--policy", "fifo", "--out", "fifo.csv"))
    ]
    assert costs[0] == costs[1] <= costs[2]
    assert "is feasible" in run_command(
        capsys, "reschedule", *orders, "--plan", "fifo.csv", status=2
    )


DOUBTFUL = (
    'Job,"Bob\'s ""bay""; $x",Hours,Qty,Due,Drop-dead = date,Priority,Status\n'
    "A,Bay 1,2,5,2,9,1-Now,\nB,Bay 2,1,5,2,9,2-Soon,Blocked\nC,Bay 1,1,5,2,9,2-Soon,Open\n"
)


def run_offered(capsys, *arguments):
    """Run a command that has questions, and then the command that it offers."""
    message = run_command(capsys, *arguments, status=2)
    program, *offered = shlex.split(message.splitlines()[-1])
    assert program == "turnpike"
    return message, run_command(capsys, *offered)


def test_all_questions_come_at_once_with_a_command_that_answers_them(capsys):
    Path("week 1's.csv").write_text(DOUBTFUL)
    arguments = "--out", "plan.csv", "--json", "--", "week 1's.csv"
    message, record = run_offered(capsys, "schedule", *arguments)
    for option in ("--leave-out blocked", "--column per_piece=Hours", "--priority high"):
        assert option in message
    assert "'Drop-dead = date' ('9')" in message and "('Bay 1', 'Bay 2')" in message
    assert record["total_cost"] == 1  # C waits for A, which is more urgent


def test_other_commands_are_offered_their_answers_as_fields(capsys):
    Path("book.csv").write_text(DOUBTFUL)
    arguments = "./book.csv", "--set", "columns.job=Job", "--policy", "plan", "--json"
    assert run_offered(capsys, "evaluate", *arguments)[1]["average_cost"] == 1


def test_an_instance_is_offered_by_its_number(capsys):
    Path("two.txt").write_text("instance a\n1 2\n0 3 1 4\ninstance b\n1 2\n0 1 1 1\n")
    _, record = run_offered(capsys, "schedule", "two.txt", "--due-factor", "0", "--json")
    assert record["total_cost"] == 7


def test_the_questions_of_a_rush_file_come_with_the_order_books(capsys):
    Path("orders.csv").write_text("Job,Hours,Due,Predecessor\nA,2,2,\nB,2,9,A\n")
    Path("rush.csv").write_text("Job,Hours,Due,Percent\nR,1,9,\nS,1,9,5\n")
    Path("given.csv").write_text("job,start\nA,0\nB,2\n")
    mend = *MEND, "given.csv", "--rush", "rush.csv", "--json"
    message, record = run_offered(capsys, *mend)
    assert message.endswith("--ignore Predecessor --ignore Percent\n")
    assert {run["job"] for run in record["schedule"]} == set("ABRS")
    wrong = run_command(capsys, *mend, "--column", "weight=Typo", status=2)
    assert "Has no column 'Typo'" in wrong
    Path("rush.csv").write_text("Job,Hours,Due\nR,0.25,9\n")
    assert run_command(capsys, *mend, status=2).endswith("--round-times\n")


def test_rounding_a_rush_order_leaves_the_order_books_units_alone(capsys):
    Path("orders.csv").write_text("Job,Hours,Due\nA,0.5,1\nB,0.5,1\n")
    Path("rush.csv").write_text("Job,Hours,Due\nR,0.1,1.5\n")
    Path("given.csv").write_text("job,start\nA,0\nB,1\n")
    _, record = run_offered(capsys, *MEND, "given.csv", "--rush", "rush.csv", "--json")
    assert (record["period"], record["total_cost"], times(record, "R")) == (
        "30 minutes",
        0,
        [(2, 3)],
    )


def test_a_rush_file_of_several_instances_does_not_replace_the_order_book(capsys):
    Path("two.txt").write_text("instance a\n1 2\n0 3 1 4\ninstance b\n1 2\n0 1 1 1\n")
    message = run_command(capsys, *MEND, "given.csv", "--rush", "two.txt", status=2)
    assert "several instances" in message and "two.txt:1" not in message


def test_a_time_inside_a_period_is_rounded_only_when_asked_to(capsys):
    Path("orders.csv").write_text(DATED)
    run_command(capsys, "schedule", "orders.csv", "--out", "plan.csv")
    mend = *MEND, "plan.csv", "--json"
    down = "--down", "Saw: 1-2:2026-03-02 09:30..10:30"
    message, record = run_offered(capsys, *mend, *down)
    assert "rounded to 2026-03-02 09:00" in message
    assert times(record, "A") == [(0, 1), (3, 4)]  # down from 09:00 to 11:00
    record = run_command(capsys, *mend, *down, "--period", "30min")
    assert times(record, "A") == [(0, 3), (5, 6)]
    _, record = run_offered(capsys, *mend, "--late", "B:2026-03-02 15:10")
    assert times(record, "B") == [(8, 9)]


def test_a_plan_is_not_offered_the_order_books_options(capsys):
    Path("given.csv").write_text(PLAN.replace("start", "when"))
    message = run_command(capsys, *MEND, "given.csv", *BREAKDOWN, status=2)
    assert "no start column" in message and "--column" not in message


def test_a_log_is_asked_about_at_once_too(capsys):
    stops = "Kiln,02/03/2026 08:00,60\nKiln,02/03/2026 12:00,180\n"
    Path("log.csv").write_text("Machine,Start,Duration\n" + stops)
    message, record = run_offered(capsys, "fit", "log.csv", "--json")
    assert message.endswith("--date-order dmy --unit duration=minutes\n")
    assert record["machines"] == [{"name": "Kiln", "mean_up": 3, "mean_down": 2}]
