"""The shorter ways for large matrices give what the eigenvectors and the SVD give."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lcsyntax.support.linear import connected_sets, inverse_root, least_squares
from lcsyntax.support.triangular import cholesky_factor, invert_lower, lower_gram, solve_lower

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


@pytest.mark.parametrize("size", [0, 1, 7, 150])
def test_triangular_routines_agree_with_the_general_ones(size):
    rng = np.random.default_rng(size)
    root, right = rng.normal(size=(size, 2 * size)), rng.normal(size=(3, size)).T
    factor = cholesky_factor(root @ root.T)
    assert_allclose(factor, np.linalg.cholesky(root @ root.T), atol=1e-10)
    assert_allclose(factor @ solve_lower(factor, right), right, atol=1e-10)
    assert_allclose(factor @ solve_lower(factor, right[:, 0]), right[:, 0], atol=1e-10)
    assert_allclose(invert_lower(factor) @ factor, np.eye(size), atol=1e-10)
    assert_allclose(lower_gram(factor), np.tril(factor.T @ factor), atol=1e-9)


@pytest.mark.parametrize("corner", [2.0, np.nan, np.inf])
def test_only_a_positive_definite_matrix_has_a_cholesky_factor(corner):
    assert cholesky_factor(np.array([[1, corner], [corner, 1]])) is None


def test_connected_sets():
    links = np.eye(5) + np.eye(5, k=2) + np.eye(5, k=-2)
    assert [list(members) for members in connected_sets(links)] == [[0, 2, 4], [1, 3]]
