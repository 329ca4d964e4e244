"""The rules of search, on toy trees whose answers are known."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from contact_mcts_ros.planning.search.best_first import BestFirst
from contact_mcts_ros.planning.search.decision import Revision
from contact_mcts_ros.planning.search.puct import Puct, UntrainedPuct

SEARCHES = pytest.mark.parametrize("kind", [BestFirst, Puct])


@dataclass
class Toy:
    """`costs` has the legal sequences of actions, and a solution is one of length `depth`."""

    costs: dict
    depth: int
    expected: dict = field(default_factory=dict)  # for all that is left; otherwise 1 a step
    fallbacks: dict = field(default_factory=dict)
    revisions: dict = field(default_factory=dict)  # what `expected` becomes at the first try
    tried: list = field(default_factory=list)


@dataclass
class State:
    toy: Toy
    actions: tuple = ()

    @property
    def is_solution(self):
        return len(self.actions) == self.toy.depth

    def costs(self):
        left = self.toy.depth - len(self.actions)
        return np.array([self.toy.expected.get((*self.actions, a), left) for a in range(3)], float)

    def take(self, action):
        toy, after = self.toy, (*self.actions, action)
        if after in toy.revisions:
            toy.expected[after] = toy.revisions.pop(after)
            return Revision.REVISED
        toy.tried.append(after)
        return (State(toy, after), toy.costs[after]) if after in toy.costs else None

    def fallback(self):
        other = self.toy.fallbacks.get(self.actions)
        return other and State(self.toy, other)


def solutions(search):
    for _ in range(100_000):
        if search.is_exhausted:
            return
        if found := search.simulate():
            yield found.actions
    pytest.fail("The search does not end.")


MAZE = {(0,): 1, (0, 0): 1, (0, 1): 1, (2,): 1, (2, 1): 1, (2, 1, 2): 1}


@SEARCHES
def test_it_backs_out_of_dead_ends_and_tests_no_action_twice(kind):
    toy = Toy(MAZE, 3)
    assert list(solutions(kind(State(toy)))) == [(2, 1, 2)]
    assert (0, 1, 2) in toy.tried
    assert len(toy.tried) == len(set(toy.tried))


@SEARCHES
def test_good_expectations_lead_straight_to_the_solution(kind):
    toy = Toy(MAZE, 3, {(2,): 2.9, (2, 1): 1.9, (2, 1, 2): 0.9})
    assert next(solutions(kind(State(toy)))) == (2, 1, 2)
    assert toy.tried == [(2,), (2, 1), (2, 1, 2)]


@SEARCHES
def test_wrong_expectations_only_delay_the_first_solution(kind):
    toy = Toy(MAZE, 3, {(2,): 100, (2, 1): 100, (2, 1, 2): 100})
    assert next(solutions(kind(State(toy)))) == (2, 1, 2)


@SEARCHES
def test_it_proves_that_there_is_no_solution(kind):
    assert list(solutions(kind(State(Toy(MAZE, 4))))) == []


@SEARCHES
@pytest.mark.parametrize("stuck", [(), (0,)])
def test_it_goes_on_from_a_fallback(kind, stuck):
    toy = Toy({stuck: 1, (9, 1): 1}, 2, fallbacks={stuck: (9,)})
    assert list(solutions(kind(State(toy)))) == [(9, 1)]


@SEARCHES
def test_a_state_that_has_led_to_a_solution_does_not_fall_back(kind):
    toy = Toy({(0,): 1, (0, 0): 5, (9, 1): 1}, 2, fallbacks={(0,): (9,), (): (9,)})
    assert list(solutions(kind(State(toy)))) == [(0, 0)]


@SEARCHES
def test_an_action_whose_cost_is_revised_waits_its_turn(kind):
    toy = Toy({(0,): 1, (1,): 9}, 1, {(0,): 0.5}, revisions={(0,): 2})
    assert list(solutions(kind(State(toy)))) == [(1,), (0,)]


@SEARCHES
@pytest.mark.parametrize("seed", range(20))
def test_each_solution_is_cheaper_and_the_last_is_the_cheapest(kind, seed):
    rng = np.random.default_rng(seed)
    sequences = [s for n in range(1, 5) for s in itertools.product(range(3), repeat=n)]
    costs = {s: rng.uniform(1, 3) for s in sequences if rng.uniform() < 0.8}

    def total(actions):
        return sum(costs.get(actions[: n + 1], math.inf) for n in range(4))

    totals = list(map(total, solutions(kind(State(Toy(costs, 4))))))
    assert totals == sorted(set(totals), reverse=True)
    assert min(totals, default=math.inf) == min(total(s) for s in sequences if len(s) == 4)


def test_with_a_cost_to_beat_it_leaves_a_branch_that_has_turned_out_dear():
    toy = Toy({(0,): 9, (0, 0): 1, (1,): 1, (1, 0): 1}, 2)
    assert next(solutions(BestFirst(State(toy), 100))) == (1, 0)
    assert (0, 0) not in toy.tried


def test_a_long_corridor_takes_one_descent_though_each_step_costs_more_than_expected():
    search = BestFirst(State(Toy({(0,) * depth: 1.5 for depth in range(1, 201)}, 200)))
    assert search.simulate().actions == (0,) * 200
    assert search.expansions == 200


def test_puct_backs_up_means_and_explores_by_the_papers_score():
    toy = Toy({(0,): 1, (0, 0): 1, (0, 1): 3, (1,): 1}, 3, {(0,): 2.99})
    search = Puct(State(toy))
    for _ in range(3):
        search.simulate()
    # Its states are worth c / (c + cost): 3 by the first action, 3 again, and then a dead end.
    assert toy.tried == [(0,), (0, 0), (0, 0, 0)]
    assert search.root.visits == {0: 3}
    assert search.root.values[0] == pytest.approx(2 / 3 * 2.99 / 5.99)


def test_untrained_puct_tries_every_first_action_before_it_goes_deeper():
    toy = Toy({(a,): 1 for a in range(3)}, 2, {(2,): 0.1})
    search = UntrainedPuct(State(toy))
    for _ in range(3):
        search.simulate()
    assert toy.tried == [(0,), (1,), (2,)]
