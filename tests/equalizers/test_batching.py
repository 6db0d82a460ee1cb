import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.equalizers import batching


@pytest.mark.parametrize("count", [3, 16, 37])
def test_an_accelerator_gets_no_more_than_its_share_at_once(monkeypatch, count):
    monkeypatch.setattr(batching, "side_by_side", lambda: True)
    monkeypatch.setattr(batching, "ACCELERATOR_ENTRIES", 8 * 6)
    items = jnp.arange(6.0 * count).reshape(count, 6)
    expected = np.sin(items).sum(axis=-1)
    for mapped in (
        lambda a: batching.map_items(lambda item: jnp.sin(item).sum(), a),
        lambda a: batching.map_chunks(lambda chunk: jnp.sin(chunk).sum(axis=-1), a, entries=6),
    ):
        np.testing.assert_allclose(mapped(items), expected, atol=1e-5)
        assert f"f32[{min(count, 8)},6] = sin" in str(jax.make_jaxpr(mapped)(items))
