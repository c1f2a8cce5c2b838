"""``turnpike paper``."""

from ..support.rounding import plain
from .shared.common import AsJson, say, show_json, show_table, working


def paper(as_json: AsJson = False) -> None:
    """Recompute the paper's figures and test its theorems."""
    from ..analysis.paper.figures import paper_figures
    from ..analysis.paper.theorems import check_theorems

    with working():
        parts = {"Section 4": paper_figures(), "Theorems": check_theorems()}
    if as_json:
        return show_json([record for part in parts.values() for record in part])
    marks = {True: "yes", False: "no", None: "-"}
    for title, records in parts.items():
        rows = []
        for r in records:
            computed = r["fraction"] or plain(r["computed"], 7)
            rows.append([r["figure"], r["paper"], computed, marks[r["agrees"]], r["note"]])
        show_table(["figure", "paper", "computed", "agrees", "note"], rows, title)
    say("Birge and Dempster (1992), Technical Report 92-58, University of Michigan.")
