"""The paper's mixed-integer baseline, after Aceituno-Cabezas and Rodriguez (2020), on SCIP.

Binaries choose the surfaces. Each product of a location and a force in the torque balance is
relaxed by piecewise McCormick envelopes, and the force balance is a penalty in the cost.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pyscipopt as scip

from contact_mcts_ros.evaluation.baselines.baseline import Baseline, Budget
from contact_mcts_ros.evaluation.baselines.problem import Problem, Solution
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status

LOCATION_INTERVALS, FORCE_INTERVALS = 4, 2
FORCE_BOUND = 2.0  # times the largest desired force: an envelope needs a bounded force
FORCE_PENALTY = 100.0  # on the squared force error, against 1 on the squared forces

Terms = np.ndarray  # of SCIP's variables or expressions


class MiqpPlanner(Baseline):
    """The method `miqp`. Its candidates are the nodes of SCIP's branch-and-bound tree."""

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Solution:
        program = _Program(problem, budget)
        model = program.model
        model.setParam("randomization/randomseedshift", seed % 2**31)
        # SCIP finds a first solution several times sooner without its cuts and its long presolve.
        model.setSeparating(scip.SCIP_PARAMSETTING.OFF)
        model.setPresolve(scip.SCIP_PARAMSETTING.FAST)
        model.setParam("nlp/disable", True)  # The Ipopt in SCIP's wheel crashes on long motions.
        model.setParam("limits/solutions", 1)
        _optimise(model, budget)
        # A first solution may come from a heuristic that ignores the cost. Keep its discrete
        # choices, and minimise the cost of the rest.
        choices = [(binary, round(model.getVal(binary))) for binary in program.binaries]
        model.freeTransform()
        for binary, value in choices:
            model.fixVar(binary, value)
        model.setParams({"limits/solutions": -1, "limits/gap": 0.01, "limits/absgap": 0.01})
        _optimise(model, budget)
        return program.solution()


def _optimise(model: Any, budget: Budget) -> None:
    model.setParam("limits/time", budget.left())
    model.optimizeNogil()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    budget.candidates += model.getNTotalNodes()
    if model.getNSols() > 0:
        return
    if model.getStatus() == "timelimit":
        raise ContactMctsError(
            Status.TIMEOUT, "SCIP found no solution within the time limit. Raise the limit."
        )
    raise ContactMctsError(
        Status.NO_PLAN, "The mixed-integer program has no solution. Ask for another motion."
    )


class _Program:
    """The variables, constraints and cost of one problem."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.model, self.binaries = scip.Model(), list[Any]()
        self.model.hideOutput()
        self._problem, self._costs = problem, list[Any]()
        self._extents = np.abs(problem.scene.object.shape.vertices).max(axis=0)
        self._force_bound = float(
            FORCE_BOUND * np.linalg.norm(problem.wrenches[:, :3], axis=1).max()
        )
        self._choices: list[Terms] = []  # a decision each: (F, S), whether a finger is on a surface
        self._locations: list[Terms] = []  # a step each: (F, 3)
        self._forces: list[Terms] = []  # a step each: (F, 3)
        self._table_forces: list[list[Terms]] = []
        for decision in range(problem.decisions):
            self._add_decision(decision)
            for t in range(decision * problem.persistence, (decision + 1) * problem.persistence):
                budget.check()
                self._add_step(t, self._choices[decision])
        self.model.setObjective(scip.quicksum(self._costs))

    def solution(self) -> Solution:
        problem, values = self._problem, np.vectorize(self.model.getVal, otypes=[float])
        surfaces = values(self._choices).round().astype(int) @ np.array(list(problem.surfaces))
        environment = tuple(
            np.reshape([[*c.location, *values(f)] for c, f in zip(*step, strict=True)], (-1, 6))
            for step in zip(problem.table_contacts, self._table_forces, strict=True)
        )
        surfaces = np.repeat(surfaces, problem.persistence, axis=0)
        return Solution(surfaces, values(self._locations), values(self._forces), environment)

    def _add_decision(self, decision: int) -> None:
        """The paper's heuristics, all but kinematic feasibility."""
        problem = self._problem
        now = np.array([self._binaries(len(problem.surfaces)) for _ in range(problem.fingers)])
        before = self._choices[-1] if self._choices else np.zeros(now.shape)
        self._choices.append(now)
        self._require(total <= 1 for total in (*now.sum(axis=0), *now.sum(axis=1)))
        # A direct change of surface counts twice, so this also forbids that.
        switches = self._variables(0, np.ones(now.size))
        for switch, change in zip(switches, (now - before).flat, strict=True):
            self._require([switch >= change, switch >= -change])
            if not problem.is_at_rest(decision):
                self._require([change >= 0])
        self._require([switches.sum() <= 1])

    def _add_step(self, t: int, choices: Terms) -> None:
        problem = self._problem
        contacts = [self._add_contact(t, finger, choices[finger]) for finger in range(len(choices))]
        locations, forces, torques = map(np.array, zip(*contacts, strict=True))
        self._locations.append(locations)
        self._forces.append(forces)
        table_forces = [
            self._variables(0, np.full(len(contact.edges), np.inf)) @ contact.edges
            for contact in problem.table_contacts[t]
        ]
        self._table_forces.append(table_forces)
        torque = torques.sum(axis=0)
        for contact, force in zip(problem.table_contacts[t], table_forces, strict=True):
            torque = torque + np.cross(contact.location, np.eye(3)).T @ force
        self._require(excess == 0 for excess in torque - problem.wrenches[t, 3:])
        error = self._defined_as(sum([*forces, *table_forces]) - problem.wrenches[t, :3], np.inf)
        self._add_squares(error, FORCE_PENALTY)
        self._add_squares([*forces.flat, *locations.flat], 1.0)

    def _add_contact(self, t: int, finger: int, choices: Terms) -> tuple[Terms, Terms, Terms]:
        """One finger's location, force and relaxed torque. All are zero while it is free."""
        problem = self._problem
        points, pushes = [], []
        for choice, (number, surface) in zip(choices, problem.surfaces.items(), strict=True):
            weights = self._variables(0, np.ones(len(surface.vertices)))
            shares = self._variables(0, np.full(4, self._force_bound))
            self._require([weights.sum() == choice, shares.sum() <= self._force_bound * choice])
            points.append(weights @ surface.vertices)
            pushes.append(shares @ problem.pyramids[number])
        location = self._defined_as(sum(points), self._extents)
        force = self._defined_as(sum(pushes), self._force_bound)
        touching = choices.sum()
        if t > 0:
            parted = 2 - touching - self._choices[(t - 1) // problem.persistence][finger].sum()
            for shift, extent in zip(
                location - self._locations[-1][finger], self._extents, strict=True
            ):
                self._require([shift <= extent * parted, -shift <= extent * parted])
        x = [self._partition(location[i], self._extents[i], LOCATION_INTERVALS) for i in range(3)]
        f = [self._partition(force[i], self._force_bound, FORCE_INTERVALS) for i in range(3)]
        torque = [
            self._product(x[i], f[j], touching) - self._product(x[j], f[i], touching)
            for i, j in ((1, 2), (2, 0), (0, 1))
        ]
        return location, force, np.array(torque)

    def _partition(self, variable: Any, bound: float, count: int) -> tuple[Any, Floats, Terms]:
        """The variable, the ends of `count` intervals, and binaries for the one that holds it."""
        ends, within = np.linspace(-bound, bound, count + 1), self._binaries(count)
        self._require(
            [within.sum() == 1, variable >= within @ ends[:-1], variable <= within @ ends[1:]]
        )
        return variable, ends, within

    def _product(
        self, first: tuple[Any, Floats, Terms], second: tuple[Any, Floats, Terms], touching: Any
    ) -> Any:
        """A variable within the McCormick envelope of x y over the chosen pair of intervals."""
        (x, x_ends, x_within), (y, y_ends, y_within) = first, second
        bound = float(x_ends[-1] * y_ends[-1])
        product = self.model.addVar(lb=-bound, ub=bound)
        self._require([product <= bound * touching, -product <= bound * touching])
        for i, j in itertools.product(range(len(x_within)), range(len(y_within))):
            elsewhere = 2 - x_within[i] - y_within[j]
            for high_x, high_y in itertools.product((0, 1), repeat=2):
                a, b = float(x_ends[i + high_x]), float(y_ends[j + high_y])
                # Relaxed (x - a)(y - b), whose sign is known at each corner (a, b) of the cell.
                corner = (product - b * x - a * y + a * b) * (1 if high_x == high_y else -1)
                largest = float((x_ends[-1] + abs(a)) * (y_ends[-1] + abs(b)))
                self.model.addCons(corner >= -largest * elsewhere)
        return product

    def _add_squares(self, variables: Any, weight: float) -> None:
        """SCIP's objective is linear, so each square gets a variable that bounds it."""
        for variable in variables:
            square = self.model.addVar(lb=0)
            self.model.addCons(variable * variable <= square)
            self._costs.append(weight * square)

    def _defined_as(self, expressions: Any, bound: Any) -> Terms:
        bounds = np.broadcast_to(bound, len(expressions))
        variables = self._variables(-bounds, bounds)
        self._require(difference == 0 for difference in variables - expressions)
        return variables

    def _variables(self, lower: Any, upper: Floats) -> Terms:
        bounds = np.broadcast(lower, upper)
        return _terms([self.model.addVar(lb=float(low), ub=float(high)) for low, high in bounds])

    def _binaries(self, count: int) -> Terms:
        binaries = [self.model.addVar(vtype="B") for _ in range(count)]
        self.binaries += binaries
        return _terms(binaries)

    def _require(self, constraints: Any) -> None:
        for constraint in constraints:
            self.model.addCons(constraint)


def _terms(items: list[Any]) -> Terms:
    return np.fromiter(items, dtype=object, count=len(items))
