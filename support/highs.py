"""Every call of the HiGHS solver, so that no answer is used before its status is read.

A program that stops without an answer is tried once more in another way. If that stops too, the
caller gets a `SolverError`, and either has a sound fallback or lets the user see it.
"""

import threading
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from .errors import InputError

_Status = highspy.HighsModelStatus
_DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # steepest edges take long to set up each time
_SECOND_TRY = {"presolve": "on", "simplex_scale_strategy": 2, "mip_max_nodes": 20_000}


class SolverError(InputError, RuntimeError):
    """HiGHS stopped with neither a solution nor a proof that there is none."""

    @classmethod
    def about(cls, purpose: str, status: str) -> "SolverError":
        """Word the error for the program of `purpose`."""
        return cls(
            f"the solver HiGHS stopped without an optimum for {purpose} ({status}); costs or "
            "chances that span many powers of ten can cause this"
        )


def solve_linear(
    purpose: str,
    cost: np.ndarray,
    *,
    A_ub: Any = None,
    b_ub: Any = (),
    A_eq: Any = None,
    b_eq: Any = (),
    bounds: Any = (0, None),
    presolve: bool = True,
) -> np.ndarray:
    """Return an optimal vertex of a program that has one, given as for SciPy's `linprog`.

    That function is not used, since it has no way to hold HiGHS to one thread.

    Raises
    ------
    SolverError
        If neither the simplex nor the interior-point method reaches an optimum.
    """
    blocks = [sparse.csc_array(block, dtype=float) for block in (A_ub, A_eq) if block is not None]
    rows = np.append(np.full(len(b_ub), -np.inf), b_eq), np.append(b_ub, b_eq)
    limits = np.broadcast_to(np.array(bounds, float), (len(cost), 2))
    lower, upper = np.where(np.isnan(limits), [-np.inf, np.inf], limits).T.copy()
    program = _program(cost, sparse.vstack(blocks, format="csc"), (lower, upper), rows, None)
    status = ""
    for method in ("simplex", "ipm"):
        highs = _new_highs({"solver": method, "presolve": "on" if presolve else "off"})
        if (ended := _run(highs, program, None)) == _Status.kOptimal:
            return np.array(highs.getSolution().col_value)
        status = highs.modelStatusToString(ended)
    raise SolverError.about(purpose, status)


class Solver(threading.local):
    """One HiGHS object for all of a thread's programs, which saves setting it up each time.

    Parameters
    ----------
    purpose
        What the programs are for, as an error should say it.
    options
        HiGHS's options.
    """

    def __init__(self, purpose: str, options: dict[str, Any]) -> None:
        self._purpose, self._options = purpose, options
        self._first = self._last = _new_highs(self._options)

    def basis(self) -> highspy.HighsBasis:
        """Return the last solution's basis, from which `solve` can start."""
        return self._last.getBasis()

    def solve(
        self,
        cost: np.ndarray,
        matrix: Any,
        *,
        columns: tuple[np.ndarray, np.ndarray],
        rows: tuple[np.ndarray, np.ndarray],
        whole: np.ndarray | None = None,
        basis: highspy.HighsBasis | None = None,
    ) -> highspy.HighsSolution | None:
        """Minimise ``cost @ x``. Return None only if the program is proven infeasible.

        Parameters
        ----------
        cost
            Of each column.
        matrix
            A sparse array, stored by column.
        columns, rows
            The lower and upper limits of ``x`` and of ``matrix @ x``.
        whole
            Which columns must be whole. The search for them may end at ``mip_max_nodes``, and
            then gives the best feasible solution that it found.
        basis
            A warm start.

        Raises
        ------
        SolverError
            If HiGHS stops for any other reason.
        """
        program = _program(cost, matrix, columns, rows, whole)
        self._last = self._first
        status = _run(self._last, program, basis)
        if status not in (_Status.kOptimal, _Status.kInfeasible):
            self._last = _new_highs(self._options | _SECOND_TRY)
            status = _run(self._last, program, None)
        if status == _Status.kOptimal:
            return self._last.getSolution()
        if status == _Status.kInfeasible:
            return None
        raise SolverError.about(self._purpose, self._last.modelStatusToString(status))


class GrowingProgram:
    """A linear program whose costs and limits change, and which gets further rows for a while.

    Its rows are ``rows[0] <= matrix @ x <= rows[1]``, with `matrix` stored by column.
    """

    def __init__(self, purpose: str, matrix: Any, rows: tuple[np.ndarray, np.ndarray]) -> None:
        self._purpose, (self._height, width) = purpose, matrix.shape
        tight = {f"{side}_feasibility_tolerance": 1e-9 for side in ("primal", "dual")}
        self._highs = _new_highs({"presolve": "off", **tight, **_DEVEX})
        self._columns, nothing = np.arange(width, dtype=np.int32), np.zeros(width)
        self._highs.passModel(*_program(nothing, matrix, (nothing, nothing), rows, None))

    def begin(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Drop the rows that were added, and set each column's cost and limits."""
        added = np.arange(self._height, self._highs.getNumRow(), dtype=np.int32)
        self._highs.deleteRows(len(added), added)
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self._highs.changeColsBounds(len(cost), self._columns, lower, upper)

    def add_rows(self, columns: np.ndarray, entries: np.ndarray, least: np.ndarray) -> None:
        """Require ``(entries * x[columns]).sum(axis=1) >= least``."""
        count, width = entries.shape
        starts, most = np.arange(count, dtype=np.int32) * width, np.full(count, np.inf)
        indices = columns.astype(np.int32).ravel()
        self._highs.addRows(count, least, most, entries.size, starts, indices, entries.ravel())

    def solve(self) -> highspy.HighsSolution:
        """Return the optimum of a program that has one, or raise `SolverError`."""
        for _ in range(2):
            _start(self._highs)
            if (status := self._highs.getModelStatus()) == _Status.kOptimal:
                return self._highs.getSolution()
            self._highs.clearSolver()
        raise SolverError.about(self._purpose, self._highs.modelStatusToString(status))


def _program(
    cost: np.ndarray,
    matrix: Any,
    columns: tuple[np.ndarray, np.ndarray],
    rows: tuple[np.ndarray, np.ndarray],
    whole: np.ndarray | None,
) -> tuple:
    """Return the arguments of HiGHS's ``passModel``."""
    height, width = matrix.shape
    integrality = np.zeros(width, np.int32) if whole is None else whole.astype(np.int32)
    return (
        *(width, height, matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, *columns, *rows),
        *(matrix.indptr, matrix.indices, matrix.data, integrality),
    )


def _new_highs(options: dict[str, Any]) -> highspy.Highs:
    """One thread, because a forked process would wait for the others, which it does not have."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _start(highs: highspy.Highs) -> None:
    """Run HiGHS. If the user's own use of it has set up more threads, it takes no other number."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _Status.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()


def _run(highs: highspy.Highs, program: tuple, basis: highspy.HighsBasis | None) -> _Status:
    """Return how a run ended. A feasible solution at the limit of nodes counts as optimal."""
    if highs.passModel(*program) == highspy.HighsStatus.kError:
        return _Status.kLoadError
    if basis is not None:
        highs.setBasis(basis)  # one that is refused leaves a cold start
    _start(highs)
    status = highs.getModelStatus()
    if status == _Status.kSolutionLimit:
        feasible = int(highspy.SolutionStatus.kSolutionStatusFeasible)
        if highs.getInfo().primal_solution_status == feasible:
            return _Status.kOptimal
    return status
