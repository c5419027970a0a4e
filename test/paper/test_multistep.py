import numpy as np
import pytest

from ptb_cbf_ros.paper._multistep import adams_bashforth


@pytest.mark.parametrize(
    ("order", "weights", "error_constant"),
    [(1, [1], 1 / 2), (2, [-1 / 2, 3 / 2], 5 / 12), (3, [5 / 12, -16 / 12, 23 / 12], 3 / 8)],
)
def test_even_steps_give_the_textbook_formulas(order, weights, error_constant):
    formula = adams_bashforth(0.1 * np.arange(6), order)
    np.testing.assert_allclose(
        formula.weights.toarray()[-1, -1 - order : -1], 0.1 * np.array(weights)
    )
    assert formula.error_factors[-1] == pytest.approx(error_constant * 0.1 ** (order + 1))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_uneven_steps_are_exact_up_to_the_order_and_state_their_error_beyond(order):
    random = np.random.default_rng(order)
    times = np.sort(random.uniform(0, 3, 12))
    formula = adams_bashforth(times, order)
    x = np.polynomial.Polynomial(random.normal(size=order + 2))
    errors = formula.differences @ x(times) - formula.weights @ x.deriv()(times)
    expected = formula.error_factors * abs(x.deriv(order + 1)(0))
    np.testing.assert_allclose(np.abs(errors), expected, atol=1e-9)
