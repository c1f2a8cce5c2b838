"""Progress needs nothing that the user may not have."""

import sys

import pytest

from turnpike_gym.support import progress


@pytest.mark.filterwarnings("error")
def test_a_notebook_without_widgets_gets_lines_and_no_warning(monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setenv("FORCE_COLOR", "1")  # as the kernel sets it
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", -1)
    with progress.on_stderr(), progress.task("Scoring", 4) as update:
        update(1)
    assert capsys.readouterr() == ("", "Scoring 25%\n")
