"""Models from a user's own JAX code."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kinetics import Dose, Model, ModelError, Response, Run, Steps, sensitivities

SETTINGS = {"initial": {"A": 1}, "measure": {"A": Response(sd=1), "C": Response(sd=1)}}
PARAMETERS = {"k1": 1, "k2": 0.5, "a": 1, "b": 2}


def consecutive(t, y, p):
    first, second = p["k1"] * p["T"] * y[0] ** p["a"], p["k2"] * y[1] ** p["b"]
    return jnp.array([-first, first - second, second])


def test_a_function_gives_what_its_reactions_do_and_leaves_jax_as_it_was():
    keywords = {"parameters": PARAMETERS, "constants": {"T": 1}, **SETTINGS}
    own = Model.from_function(consecutive, ["A", "B", "C"], **keywords)
    typed = Model(reactions=["A -> B ; rate = k1*T * A^a", "B -> C ; rate = k2 * B^b"], **keywords)
    stepped = {"T": Steps([[0, 1], ["2*k2", 3]])}
    runs = [Run("plain"), Run("busy", stepped, doses=[Dose(time=2, species="A", amount=1)])]
    with jax.numpy_rank_promotion("raise"), jax.debug_nans(True):
        found, wanted = (sensitivities(model, [0.5, 3, 20], runs=runs).jacobian for model in (own, typed))
    np.testing.assert_allclose(found, wanted, atol=1e-7)
    assert jnp.ones(1).dtype == jnp.float32
    assert own.fingerprint() is None


def single(rate, **parameters):
    keywords = {"initial": {"A": 1}, "parameters": parameters, "measure": {"A": Response(sd=1)}}
    return Model.from_function(rate, ["A"], **keywords)


def test_a_new_model_sees_what_the_function_now_closes_over():
    factor = [1.0]

    def rate(t, y, p):
        return -factor[0] * p["k"] * y

    assert sensitivities(single(rate, k=1), [1])["A"] == pytest.approx(np.exp(-1))
    factor[0] = 2.0
    assert sensitivities(single(rate, k=1), [1])["A"] == pytest.approx(np.exp(-2))


def test_a_jump_that_autodiff_cannot_see_is_refused():
    model = single(lambda t, y, p: jnp.where(t < p["lag"], 0.0, -p["k"] * y), k=1, lag=1)
    with pytest.raises(ModelError, match="derivative in lag disagrees .* Steps"):
        sensitivities(model, [0.5, 2, 3])


def test_a_half_order_reactant_may_run_out():
    found = sensitivities(
        single(lambda t, y, p: -p["k"] * y ** p["n"], k=0.4, n=0.5), t := np.arange(0.3, 9, 0.6)
    )
    left = np.maximum(1 - 0.2 * t, 0)
    np.testing.assert_allclose(found["A"], left**2, atol=1e-6)
    np.testing.assert_allclose(found["A", "k"], -t * left, atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda t, y, p: -p["kk"] * y, "asks for 'kk'.* Did you mean 'k'"),
        (lambda t, y, p: -np.exp(y), "jax.numpy in place of numpy"),
        (lambda t, y, p: y if t < 1 else -y, "jnp.where in place of if"),
        (lambda t, y, p: [y[0], y[0]], "must return 1 rates"),
    ],
)
def test_a_function_that_cannot_be_used_says_why(rate, message):
    with pytest.raises(ModelError, match=message):
        sensitivities(single(rate, k=1), [1])
