"""The search on toy trees whose answers are known."""

import numpy as np
import pytest

from contact_mcts_ros.planning.search.tree_search import TreeSearch


class Toy:
    """States are the actions so far. `rewards` lists the legal ones; a solution has `depth`."""

    def __init__(self, rewards, depth, hint=None, fallbacks=None):
        self.rewards, self.depth, self.hint, self.fallbacks = rewards, depth, hint, fallbacks or {}
        self.tried = []

    def is_terminal(self, state):
        return len(state) == self.depth

    def estimate(self, state):
        priors = np.ones(3)
        if self.hint:
            priors[self.hint[len(state)]] = 20
        return priors / priors.sum(), 0.0

    def step(self, state, action):
        self.tried.append(after := (*state, action))
        return (after, self.rewards[after]) if after in self.rewards else None

    def fallback(self, state):
        return self.fallbacks.get(state)


MAZE = {(0,): 0.9, (0, 0): 0.9, (0, 1): 0.9, (2,): 0.2, (2, 1): 0.2, (2, 1, 2): 0.2}


def test_it_backs_out_of_tempting_dead_ends_and_tests_no_action_twice():
    toy = Toy(MAZE, 3)
    assert TreeSearch(toy, ()).solve() == (2, 1, 2)
    assert (0, 1, 2) in toy.tried
    assert len(toy.tried) == len(set(toy.tried))


def test_a_good_policy_leads_straight_to_the_solution():
    toy = Toy(MAZE, 3, hint=(2, 1, 2))
    assert TreeSearch(toy, ()).solve() == (2, 1, 2)
    assert toy.tried == [(2,), (2, 1), (2, 1, 2)]


def test_a_wrong_policy_only_delays_it():
    assert TreeSearch(Toy(MAZE, 3, hint=(0, 0, 0)), ()).solve() == (2, 1, 2)


def test_it_proves_that_there_is_no_solution():
    search = TreeSearch(Toy(MAZE, 4), ())
    assert search.solve() is None
    assert search.exhausted


@pytest.mark.parametrize("stuck", [(), (0,)])
def test_it_goes_on_from_a_fallback(stuck):
    toy = Toy({stuck: 0.5, (9, 1): 0.5}, 2, fallbacks={stuck: (9,)})
    assert TreeSearch(toy, ()).solve() == (9, 1)


def test_a_high_value_makes_it_pass_over_a_poor_action():
    toy = Toy({(0,): 0.1, (0, 0): 0.1, (1,): 1.0, (1, 0): 1.0}, 2)
    assert TreeSearch(toy, ()).solve() == (0, 0)
    toy.estimate = lambda state: (np.full(3, 1 / 3), 0.1 if state == (0,) else 1.0)
    assert TreeSearch(toy, ()).solve() == (1, 0)


def test_visits_and_values_settle_on_the_best_line():
    rewards = {(0,): 0.4, (0, 0): 0.2, (1,): 0.8, (1, 0): 0.3, (1, 2): 0.6}
    search = TreeSearch(Toy(rewards, 2), (), try_all=True)
    for _ in range(500):
        search.simulate()
    assert search.root.visits.argmax() == 1
    assert search.root.children[1][0].visits.argmax() == 2
    assert search.root.action_values[1] == pytest.approx((0.8 + 0.6) / 2, abs=0.01)


def test_a_long_corridor_takes_one_descent():
    search = TreeSearch(Toy({(1,) * depth: 0.5 for depth in range(1, 201)}, 200), ())
    assert search.solve() == (1,) * 200
    assert search.root.visits.sum() == 1
