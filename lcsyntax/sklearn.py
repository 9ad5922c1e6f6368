"""A cluster model as a scikit-learn estimator. It needs the extra `sklearn`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import listing
from lcsyntax.graph.families.catalogue import DECLARABLE
from lcsyntax.graph.printer import quoted
from lcsyntax.support.arrays import Floats
from lcsyntax.workflow import api
from lcsyntax.workflow.predict import predicting, scoring
from lcsyntax.workflow.predict.saved import SavedModel
from lcsyntax.workflow.running import run

__all__ = ["LatentClassCluster"]
ITEM_TYPES = ("nominal", "ordinal", "continuous", "poisson")
WITH_CATEGORIES = {family.word for family in DECLARABLE["dependent"] if family.categorical}
MOST_GUESSED_CATEGORIES = 10
CLASS, WEIGHT = "Class", "weight#"


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _frequencies(sample_weight: Any, rows: int) -> Floats:
    if sample_weight is None or isinstance(sample_weight, Real):
        sample_weight = np.full(rows, 1 if sample_weight is None else sample_weight)
    weight = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weight.shape != (rows,) or weight.min() < 0 or not weight.any():
        raise ValueError(f"sample_weight must be {rows} numbers, none negative and not all zero")
    return weight


def _guessed_type(column: pd.Series) -> str:
    if _is_categorical(column):
        return "nominal"
    values = pd.to_numeric(column.dropna(), errors="coerce").astype(float)
    few = (values % 1 == 0).all() and values.nunique() <= MOST_GUESSED_CATEGORIES
    return "nominal" if few or values.isna().any() or values.nunique() < 2 else "continuous"


class LatentClassCluster(ClusterMixin, BaseEstimator):
    """Latent classes within which the columns are independent. Gaps are allowed.

    `item_types` is nominal, ordinal, continuous or poisson, or a list with one for each column.
    Under "auto", categoricals, text and up to ten whole numbers are nominal, and all else is
    continuous. An ordinal categorical is in the order of its levels.
    `n_starts` is the least number of starts. `prior` is the strength of the priors; 0 is plain
    maximum likelihood. Classes are numbered from 0, by falling size.

    A fitted estimator has `labels_`, `weights_`, `item_types_`, and the whole report as `result_`.
    """

    def __init__(
        self,
        n_classes: int = 2,
        *,
        item_types: str | Sequence[str] = "auto",
        n_starts: int = 16,
        prior: float = 1.0,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_classes, self.item_types, self.n_starts = n_classes, item_types, n_starts
        self.prior, self.random_state, self.n_jobs = prior, random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        cells = X.astype(object).where(X.notna(), np.nan) if isinstance(X, pd.DataFrame) else X
        least = 2 if reset else 1
        cells = validate_data(
            self,
            cells,
            reset=reset,
            dtype=None,
            ensure_all_finite="allow-nan",
            ensure_min_samples=least,
        )
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(cells.shape[1])])
        frame = pd.DataFrame(cells, columns=list(names)).infer_objects()
        for name, (_, column) in zip(names, X.items()) if isinstance(X, pd.DataFrame) else ():
            if _is_categorical(column):
                frame[name] = (
                    column.array
                    if column.cat.categories.is_monotonic_increasing
                    else column.array.as_ordered()
                )
        return frame

    def _types(self, frame: pd.DataFrame) -> list[str]:
        given = self.item_types
        types = [given] * frame.shape[1] if isinstance(given, str) else list(given)
        if len(types) != frame.shape[1] or not set(types) <= {"auto", *ITEM_TYPES}:
            raise ValueError(
                f"item_types must be auto or one of {ITEM_TYPES}, or one for each column"
            )
        return [_guessed_type(frame[x]) if t == "auto" else t for x, t in zip(frame, types)]

    def _syntax(self, names: list[str], latent: str) -> str:
        priors = " ".join(
            f"{x}={self.prior}" for x in ("latent", "categorical", "variances", "poisson")
        )
        declared = ", ".join(f"{name} {kind}" for name, kind in zip(names, self.item_types_))
        equations = [f"{name} <- 1 + {latent};" for name in names]
        varying = {family.word for family in DECLARABLE["dependent"] if family.always_dispersed}
        equations += [f"{x} | {latent};" for x, t in zip(names, self.item_types_) if t in varying]
        return (
            f"options bayes {priors}; missing includedependent; startvalues sets={self.n_starts};\n"
            f"variables caseweight {WEIGHT}; dependent {declared};\n"
            f"latent {latent} nominal {self.n_classes};\n"
            f"equations {latent} <- 1; {' '.join(equations)}\n"
        )

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> LatentClassCluster:
        """`sample_weight` holds frequencies."""
        frame = self._frame(X, reset=True)
        weight = _frequencies(sample_weight, len(frame))
        self.item_types_, self._latent = self._types(used := frame[weight > 0]), CLASS
        self._unused_levels = {
            name: [x for x, count in used[name].value_counts().items() if not count]
            for name, kind in zip(frame, self.item_types_)
            if _is_categorical(frame[name]) and kind in WITH_CATEGORIES
        }
        while self._latent.casefold() in map(str.casefold, frame):
            self._latent += "_"
        seed = (
            None
            if self.random_state is None
            else check_random_state(self.random_state).randint(1, 2**31 - 1)
        )
        text = self._syntax(list(map(quoted, frame)), self._latent)
        threads = None if self.n_jobs == -1 else self.n_jobs or 1
        self.result_ = api.fit(text, frame.assign(**{WEIGHT: weight}), seed=seed, threads=threads)
        if self.result_.status == "failed":
            raise ValueError(self.result_.warnings[0]["message"])
        self.weights_ = self.result_.tables["sizes"]["size"].to_numpy()
        self.labels_ = np.full(len(frame), -1)  # a row without weight may hold an unseen category
        self.labels_[weight > 0] = self._posteriors(used).argmax(axis=1)
        return self

    def _without_unused_levels(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A level that nobody had is no likelier in one class than in another, so it is a gap."""
        for name, levels in self._unused_levels.items():
            if (unused := frame[name].isin(levels)).any():
                found = listing(map(str, frame[name][unused].unique()))
                message = f"in the fit no '{name}' was {found}, so such an answer counts as a gap"
                warnings.warn(message, stacklevel=4)
                frame = frame.assign(**{name: frame[name].mask(unused)})
        return frame

    def _scored(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = self._without_unused_levels(frame)
        saved = SavedModel.of(self.result_._model, "<estimator>")
        arguments = saved, frame.assign(**{WEIGHT: 1}), ReadSettings(), lambda _: None
        further = [scoring.density_columns]
        return pd.concat(run(lambda _: list(predicting.predict(*arguments, True, further)[0]), 1))

    def _posteriors(self, frame: pd.DataFrame) -> Floats:
        columns = [f"{self._latent}#{k + 1}" for k in range(len(self.weights_))]
        return np.asarray(self._scored(frame)[columns], float)

    def predict_proba(self, X: Any) -> Floats:
        """The posterior probability of each class."""
        check_is_fitted(self)
        return self._posteriors(self._frame(X, reset=False))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class."""
        return self.predict_proba(X).argmax(axis=1)

    def score_samples(self, X: Any) -> Floats:
        """The log-likelihood of each row."""
        check_is_fitted(self)
        return np.asarray(self._scored(self._frame(X, reset=False))["logdensity#"], float)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log-likelihood, so that a grid search can choose the number of classes."""
        return float(self.score_samples(X).mean())

    def bic(self, X: Any) -> float:
        """-2 log L + parameters × log N on these rows."""
        logs = self.score_samples(X)
        return float(-2 * logs.sum() + self.result_.fit["parameters"] * np.log(len(logs)))
