import numpy as np
import pytest

import turnpike_gym as tg


def test_the_way_back_is_the_difference_of_relative_values():
    """The paper's machine, by dense linear algebra on the two policies' chains."""
    stock = np.arange(-120, 41)

    def relative_values(name):
        policy, moves, cost = tg.load_policy(name, "paper"), np.zeros((161, 161)), np.zeros(161)
        for up, chance in enumerate((1 - (uptime := policy.model.uptime[0]), uptime)):
            made = policy.predict(np.column_stack([stock, np.full(161, up)]))[0]
            np.add.at(moves, (np.arange(161), np.clip(np.arange(161) + made - 1, 0, 160)), chance)
            paid = 2 * np.minimum(made, 1) + 4 * np.maximum(made - 1, 0)
            cost += chance * (paid + np.maximum(stock, -10 * stock))
        system = np.eye(161) - moves
        system[:, 123] = 1  # the value of a stock of 3 is 0, and its place holds the average cost
        values = np.linalg.solve(system, cost)
        assert values[123] == pytest.approx(145 / 24)
        return values

    extra = relative_values("match-up") - relative_values("optimal")
    turnpike, backlog, surplus = tg.check_facet("match-up", "paper").starts
    assert turnpike.way_back == backlog.way_back == (0, 0, 0)
    half = surplus.way_back.high - surplus.way_back.mean
    assert extra[150] == pytest.approx(1 / 12) and surplus.way_back.mean == pytest.approx(
        extra[150], abs=1.5 * half
    )
    assert surplus.as_dict()["way_back_ci95"] == surplus.way_back[1:]


def test_policies_of_one_long_run_cost_differ_on_the_way_back():
    rows = tg.compare("two-items", ["optimal", "match-up"], periods=50_000).rows
    best, own = (row.facet.starts[1].way_back for row in rows)
    assert rows[0].evaluation.average_cost == rows[1].evaluation.average_cost
    assert best == pytest.approx((0, 0, 0), abs=1e-9) and own.low > 10
