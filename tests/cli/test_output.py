"""Output that stays whole and valid: on a full disk, in any encoding, and with any name."""

import base64
import errno
import io
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest

import turnpike_gym as tg
from turnpike_gym.analysis.reports import page, plots, wording
from turnpike_gym.analysis.reports.text_table import to_csv
from turnpike_gym.cli.main import COMMANDS, main
from turnpike_gym.cli.shared import common
from turnpike_gym.envs.instance import Machine
from turnpike_gym.envs.loading import dump_instance
from turnpike_gym.planning.formats.machines import dump_machines

ORDERS = "job,machine,duration,due\nЗаказ,旋盤,4,4\nCafé😀,旋盤,2,5\n"
LOG = "machine,start,end\n旋盤,10,12\n旋盤,30,33\n旋盤,50,51\n"
CONTROLS = "a\x00\x01\x0b\x1b[2J\r\x7f\x9b\uffffz"
FORBIDDEN = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
TINY = ["--setting", "steps=2000", "--setting", "rounds=1"]
RUN_MAIN = [sys.executable, "-c", "from turnpike_gym.cli.main import main; main()"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and RLIMIT_FSIZE")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("orders.csv").write_text(ORDERS, "utf-8")
    Path("log.csv").write_text(LOG, "utf-8")


def written():
    files = (path.as_posix() for path in Path().rglob("*") if path.is_file())
    return set(files) - {"orders.csv", "log.csv"}


def fill_disk(monkeypatch, after=0):
    """Let `after` more files be written."""
    room = iter(range(after))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setenv("TURNPIKE_CACHE", os.devnull)


@pytest.mark.parametrize(
    "command",
    [
        *(f"schedule orders.csv --out plan.{suffix}" for suffix in ("csv", "xlsx", "json")),
        *(f"schedule orders.csv --chart chart.{suffix}" for suffix in ("svg", "png", "pdf")),
        "fit log.csv --out machines.toml",
        "train --out run",
        "sweep paper",
    ],
)
def test_a_full_disk_gives_one_line_and_no_file(turnpike, monkeypatch, capsys, command):
    fill_disk(monkeypatch)
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    assert re.fullmatch("error: .*: No space left on device\n", capsys.readouterr().err)
    assert not written() and not Path("run").exists()


def test_a_workbook_needs_no_temporary_file(turnpike, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "missing")
    turnpike("schedule", "orders.csv", "--out", "plan.xlsx")
    assert openpyxl.load_workbook("plan.xlsx")["Plan"]["B2"].value == "旋盤"


@pytest.mark.parametrize("room", [1, 3], ids=["checkpoint", "tensorboard"])
def test_a_run_that_fills_the_disk_can_be_resumed(turnpike, monkeypatch, room):
    with monkeypatch.context() as patch:
        fill_disk(patch, after=room)
        error = turnpike("train", "--out", "run", "--tensorboard", *TINY, status=2)
    assert error.count("\n") == 1 and "--resume --out run" in error
    assert len(written()) == room
    assert tg.train(out="run", resume=True, report=False).result["steps"] > 0


def test_a_sweep_that_fills_the_disk_leaves_no_part_of_a_run(turnpike, monkeypatch):
    from turnpike_gym.agents import sweeps

    monkeypatch.setattr(sweeps, "run_job", lambda job: dict.fromkeys(sweeps._FILES, b"{}"))
    fill_disk(monkeypatch, after=2)
    error = turnpike("sweep", "paper", "--jobs", 1, status=2)
    assert error.count("\n") == 1 and "seed-0" in error and not written()


def test_an_empty_run_json_does_not_block_its_folder(turnpike):
    Path("run").mkdir()
    Path("run/run.json").touch()
    assert "never began" in turnpike("train", "--out", "run", "--resume", status=2)
    tg.train(algo="best", out="run", report=False)
    assert json.loads(Path("run/run.json").read_text())["format"] == 1


COMPILED = """
import resource, sys
from turnpike_gym.support.jit import compiled

@compiled
def answer(x):
    return x + {}

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))  # room for the index, not for the code
print(answer(0), sum(answer.stats.cache_hits.values()))
"""


@linux_only
def test_numbas_cache_may_be_full_or_damaged():
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": "numba"}
        command = [sys.executable, "script.py", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done.stdout.strip() + done.stderr

    Path("script.py").write_text(COMPILED.format(1))
    assert run() == "1 0"
    Path("script.py").write_text(COMPILED.format(22))
    assert run("full") == "22 0"
    assert run() == "22 0"  # not the older source's code, which the failed save left in place
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = Path("numba").rglob(pattern)
        os.truncate(file, 40)
        assert run() == "22 0"
    assert run() == "22 1"


@linux_only
def test_standard_output_on_a_full_disk_or_a_closed_pipe():
    command = [*RUN_MAIN, "fit", "log.csv", "--json"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
        assert done.returncode == 2 and done.stderr.endswith(
            "error: standard output cannot be written: No space left on device\n"
        )
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=full)
        assert done.returncode == 0 and json.loads(done.stdout)["stops"] == {"旋盤": 3}
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*RUN_MAIN, "fit", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.fixture(params=["cp1252", "ascii"])
def narrow(request, monkeypatch):
    """Run a command with both streams in a narrow encoding, and return all that it printed."""

    def run(*arguments, status=0):
        stream = io.TextIOWrapper(io.BytesIO(), request.param)
        with monkeypatch.context() as patch, pytest.raises(SystemExit, match=str(status)):
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", io.StringIO() if "--json" in arguments else stream)
            main(arguments)
        return stream.buffer.getvalue().decode(request.param)

    return run


def test_names_stay_apart_in_a_narrow_encoding(narrow):
    rows = [line for line in narrow("schedule", "orders.csv").splitlines() if r"\u65cb" in line]
    assert len(rows) == 2 and len({row.index(r"\u65cb\u76e4") for row in rows}) == 1
    assert json.loads(narrow("schedule", "orders.csv", "--json"))["schedule"][0]["job"] == "Заказ"
    fitted = narrow("fit", "log.csv")
    assert tomllib.loads(fitted[fitted.index("# Machines") :])["machines"][0]["name"] == "旋盤"
    assert r"\u65cb" in narrow("solve", "旋", status=2)
    assert r"\u65cb" in narrow("solve", "paper", "--旋", status=2)
    for command in COMMANDS:
        assert "--json" in narrow(command, "--help")


@pytest.fixture(scope="module")
def cyrillic_comparison():
    return tg.compare("paper", {"правило": "optimal"})


@pytest.mark.parametrize("kind", ["table", "markdown", "latex", "csv", "html"])
def test_comparisons_are_readable_in_a_narrow_encoding(
    narrow, monkeypatch, cyrillic_comparison, kind
):
    monkeypatch.setattr("turnpike_gym.api.compare", lambda *_, **__: cyrillic_comparison)
    shown = narrow("compare", "paper", "--format", kind)
    assert "6.0416" in shown and ("&#1087;" if kind == "html" else r"\u043f") in shown
    assert kind != "table" or "±" in shown or "+/-" in shown


def test_a_warning_is_one_plain_line(monkeypatch, capsys):
    from turnpike_gym.cli import fit

    monkeypatch.setattr(fit, "show_json", lambda _: warnings.warn("a\n guess", stacklevel=1))
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "log.csv", "--json"])
    assert capsys.readouterr().err.splitlines()[-1] == "warning: a guess"


def parse_pictures(html):
    assert not FORBIDDEN.search(html)
    pictures = re.findall(r"svg\+xml;base64,([^\"]+)", html)
    return [ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]


@pytest.mark.slow
def test_reports_with_control_characters_parse():
    shop = dump_instance(tg.load_instance("two-items"))
    shop["items"][0]["name"] = CONTROLS
    tg.train(shop, out="run", settings={"steps": 2000, "rounds": 1})
    assert len(parse_pictures(Path("run/report.html").read_text("utf-8"))) >= 3


def test_tables_and_plots_take_any_policy_name(capsys):
    name = CONTROLS + "\udc80"
    comparison = tg.compare("paper", {name: "optimal"})
    assert parse_pictures(comparison.to_html())
    ElementTree.fromstring(page.render_plot(2, plots.learning_curve, [], 1.0, name))
    table = wording.comparison_table(comparison.rows)
    common.show_table(*table)
    as_csv = to_csv(comparison.as_records(), ["policy"])
    for text in (table.markdown(), table.latex(), as_csv, capsys.readouterr().out):
        assert "z" in text and not FORBIDDEN.search(text)
    assert as_csv.startswith("policy,format\n")


def test_plans_and_machines_with_control_characters_open(turnpike):
    job = {"name": CONTROLS, "machine": CONTROLS, "duration": 4, "due": 4}
    book = {"model": "order-book", "machines": [{"name": CONTROLS}], "jobs": [job]}
    Path("book.json").write_text(json.dumps(book))
    shown = turnpike("schedule", "book.json", "--out", "plan.xlsx", "--chart", "chart.svg")
    assert not FORBIDDEN.search(shown)
    ElementTree.parse("chart.svg")
    assert openpyxl.load_workbook("plan.xlsx")["Plan"]["A2"].value.endswith("z")
    machines = tomllib.loads(dump_machines([Machine(name=CONTROLS, availability=0.5)], None))
    assert machines == {"machines": [{"name": CONTROLS, "availability": 0.5}]}


def test_a_plans_cost_under_breakdowns_is_not_shown_as_exact():
    jobs = [{"name": name, "machine": "saw", "duration": 3, "due": 3} for name in "AB"]
    for machine, shown in (({}, r"3"), ({"availability": 0.7}, r"about \d\.?\d{0,2}")):
        book = tg.OrderBook(machines=[{"name": "saw", **machine}], jobs=jobs)
        assert re.fullmatch(shown, wording.reference_text(tg.evaluate("edd", book)))


def test_ctrl_c_ends_a_command_that_is_deep_in_a_long_call():
    program = (
        "import hashlib, signal\n"
        "from turnpike_gym.cli.shared.interrupts import prompt_interrupts\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "with prompt_interrupts():\n"
        "    print(flush=True)\n"
        "    hashlib.pbkdf2_hmac('sha256', b'', b'', 2**31 - 1)\n"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()


def test_ctrl_c_while_a_command_is_imported_shows_no_traceback():
    program = (
        "import sys\n"
        "from turnpike_gym.cli.main import main\n"
        "class Interrupting:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'turnpike_gym.cli.solve':\n"
        "            raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, Interrupting())\n"
        "main(['solve', 'paper'])\n"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")
