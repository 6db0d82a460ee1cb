import jax
import jax.numpy as jnp
import numpy as np

from jfaeq.equalizers.batching import in_one_kernel


def test_a_kernel_large_enough_for_several_cores_compiles_and_has_a_derivative():
    x = np.linspace(0, 1, 2**20, dtype=np.float32).reshape(64, -1)
    value, slope = jax.jit(lambda x: jax.jvp(lambda x: in_one_kernel(jnp.exp, x), (x,), (x,)))(x)
    np.testing.assert_allclose(value, np.exp(x), rtol=1e-5)
    np.testing.assert_allclose(slope, x * np.exp(x), rtol=1e-5)
