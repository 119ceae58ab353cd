"""Nested quadrature must know when it has lost part of an integral."""

import numpy as np
import pytest

from symcens._numerics.quadrature.nested import Tree


@pytest.mark.parametrize("side", [-1, 1])
def test_a_panel_without_any_value_counts_in_the_error(side):
    def height(u):
        (y,) = u
        return np.where((side * y > 1.5).any(axis=1, keepdims=True), np.nan, -(y**2) / 2)

    with np.errstate(all="ignore"):
        tree = Tree.between(height, np.zeros((1, 1)), np.array([-1.0]), np.array([1.0]), np.ones((1, 2), dtype=bool))
        found = tree.refine(1e-8)
    assert found.error[0] > 1 - np.exp(found.log_size[0]) / np.sqrt(2 * np.pi) > 0.1
