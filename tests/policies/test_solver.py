import numpy as np
import pytest
from scipy.optimize import linprog

from tests.worlds import one_leg, random_network, world_of
from yieldsim.policies.core.failures import SolveError
from yieldsim.policies.solvers import solver
from yieldsim.policies.solvers.network_lp import NetworkLP
from yieldsim.policies.solvers.solver import Formulation, InfeasibleError, Program, total


def two_fares(integer=False):
    formulation = Formulation("test")
    seats = formulation.variables(2, upper=[4, 10], integer=integer)
    formulation.maximise(total(zip(seats, [300, 120], strict=True)))
    formulation.require(total(zip(seats, [1, 2], strict=True)) <= 9)
    return formulation, seats


def test_a_binding_seat_has_a_positive_price():
    solution = Program(two_fares()[0]).solve()
    assert solution.prices.tolist() == [60]
    assert solution.values.tolist() == [4, 2.5]
    assert solution.objective == 1500


def test_an_integer_program_has_whole_values():
    assert Program(two_fares(integer=True)[0]).solve().values.tolist() == [4, 2]


def test_costs_bounds_and_limits_change_in_place():
    program = Program(two_fares()[0])
    program.set_costs(np.array([10.0, 120.0]))
    program.set_bounds(np.array([9.0, 1.0]))
    program.set_limits(np.array([5.0]))
    assert program.solve().objective == 150


def test_an_infeasible_program_is_an_error():
    formulation, seats = two_fares()
    formulation.require(total([(seats[0], 1)]) >= 5)
    with pytest.raises(InfeasibleError, match="Infeasible"):
        Program(formulation).solve()


def test_the_safety_stop_is_an_error(monkeypatch):
    lp = NetworkLP(world_of(random_network(0, legs=20, products=200)).network)
    monkeypatch.setattr(solver, "SAFETY_SECONDS", 1e-12)
    with pytest.raises(SolveError, match="Time limit"):
        lp.solve(np.full(20, 5), np.full(200, 3))


@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1), (2, 1e-4), (3, 1e6)])
def test_known_bases_give_what_a_fresh_solve_gives(seed, scale):
    scenario = random_network(seed, legs=4, products=14)
    for product in scenario["products"]:
        product["fare"] *= scale
    network = world_of(scenario).network
    rng = np.random.default_rng(seed)
    seats, demand = rng.integers(0, 9, (300, 4)), rng.integers(0, 4, (300, 14))
    plans, fresh = NetworkLP(network).solve_all(seats, demand), NetworkLP(network)
    for row in range(300):
        solution = fresh.solve(seats[row], demand[row])
        assert plans.allocation[row] == pytest.approx(solution.values, abs=1e-7)
        assert plans.bid_prices[row] / scale == pytest.approx(solution.prices / scale, abs=1e-7)
    for row in range(30):
        limits = [(0, most) for most in demand[row]]
        best = -linprog(-network.fares / scale, network.incidence, seats[row], bounds=limits).fun
        margins = (network.fares - plans.bid_prices[row] @ network.incidence).clip(0)
        dual = plans.bid_prices[row] @ seats[row] + margins @ demand[row]
        assert (plans.objective[row] / scale, dual / scale) == pytest.approx((best, best), abs=1e-6)


def test_a_degenerate_price_is_the_worth_of_one_more_seat():
    lp = NetworkLP(world_of(one_leg(5, [100, 40], [5, 3])).network)
    assert lp.solve_all(np.array([5]), np.array([[5, 3], [5, 0], [6, 3]])).bid_prices.tolist() == [
        [40],
        [0],
        [100],
    ]
