"""The shorter ways for large matrices give what the eigenvectors and the SVD give."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lcsyntax.support.linear import inverse_root, least_squares

SHAPES = st.integers(0, 2**32), st.sampled_from([5, 101, 170]), st.integers(0, 2)


def design_of(seed, columns, collinear):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(2 * columns, columns)) * np.exp(2 * rng.normal(size=columns))
    design[:, :collinear] = design[:, 2:4] @ rng.normal(size=(2, collinear))
    return design


@settings(max_examples=25, deadline=None, derandomize=True)
@given(*SHAPES)
def test_an_inverse_root_whitens_and_names_the_singular_directions(seed, columns, collinear):
    design = design_of(seed, columns, collinear)
    root, singular = inverse_root(design.T @ design)
    assert singular.shape[1] == collinear
    assert_allclose((design @ root).T @ (design @ root), np.eye(columns - collinear), atol=1e-6)
    assert_allclose(design @ singular, 0, atol=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(*SHAPES)
def test_least_squares_is_the_pseudo_inverse(seed, columns, collinear):
    design = design_of(seed, columns, collinear)
    target = np.random.default_rng(seed + 1).normal(size=(len(design), 3))
    expected = np.linalg.pinv(design, 1e-13) @ target
    assert_allclose(least_squares(design, target), expected, rtol=1e-6, atol=1e-8)
