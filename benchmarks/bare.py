"""The yardstick for whole commands: import diffrax, and take jacfwd of the paper's model."""

import diffrax
import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)


def field(t, y, theta):
    first, second = theta[:2] * jnp.maximum(y[:2], 1e-300) ** theta[2:]
    return jnp.array([-first, first - second, second])


def solve(theta):
    return diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Tsit5(),
        0.0,
        20.0,
        None,
        jnp.array([1.0, 0, 0]),
        theta,
        saveat=diffrax.SaveAt(ts=jnp.linspace(0.2, 20, 100)),
        stepsize_controller=diffrax.PIDController(rtol=1e-8, atol=1e-10),
        adjoint=diffrax.ForwardMode(),
    ).ys


print(jax.jit(jax.jacfwd(solve))(jnp.array([1, 0.5, 1, 2])).sum())
