"""Progress needs nothing that the user may not have, and goes on through a long call."""

import re
import sys
import time

import pytest

from turnpike_gym.support import progress


@pytest.fixture
def shown(monkeypatch, capsys):
    """Return a function that waits for the next output, without telling of any progress."""
    for name in ("_FIRST_LINE", "_PATIENCE"):
        monkeypatch.setattr(progress, name, 0)
    monkeypatch.setattr(progress, "_TICK", 0.01)

    def wait():
        text, end = "", time.monotonic() + 60
        while not text.endswith("\n") and time.monotonic() < end:
            time.sleep(0.01)
            text += capsys.readouterr().err
        return text

    return wait


@pytest.mark.filterwarnings("error")
def test_a_notebook_without_widgets_gets_lines_and_no_warning(monkeypatch, shown):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setenv("FORCE_COLOR", "1")  # as the kernel sets it
    with progress.on_stderr(), progress.task("Scoring\x1b[2J"):
        assert shown() == "Scoring\ufffd[2J\n"


def test_the_time_left_follows_from_the_pace_so_far():
    task = progress._Task("Solving", 8, completed=2, note="edd", began=time.monotonic() - 10)
    assert re.fullmatch(r"25%, about 3\d s left, edd", task.state())


def test_a_remark_is_shown_only_if_the_work_goes_on(monkeypatch, capsys, shown):
    with progress.on_stderr():
        progress.remark("Cost: 3")
        assert shown() == "Cost: 3\n"
        monkeypatch.setattr(progress, "_PATIENCE", 600)
        progress.remark("Cost: 4")
    assert capsys.readouterr() == ("", "")
