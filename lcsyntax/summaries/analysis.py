"""A fitted model with all that its sections are worked out from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import Notice
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.model import Model
from lcsyntax.graph.options import Options
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.parallel.workers import Workers
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.features import Feature
from lcsyntax.results.section import Sections
from lcsyntax.sample.sample import ChoiceSets, Sample
from lcsyntax.sample.stated import Stated
from lcsyntax.summaries.classes.classification import Moments, all_factor_scores
from lcsyntax.summaries.classes.profiles import Profiles
from lcsyntax.summaries.effects.marginal_effects import covariates_of_classes
from lcsyntax.summaries.features import features_of
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.support.frozen import frozen

if TYPE_CHECKING:
    from lcsyntax.inference.uncertainty.pooling import Pooled
    from lcsyntax.summaries.prediction.holdout import Holdout


@frozen
class Analysis:
    fit: Fit
    covariance: Covariance
    workers: Workers
    cases: float
    group_ids: list[str]
    whole_cases: Sample  # before step three split them and added their assignments
    table: DataTable
    smaller: Covariance | None = None  # of the model before it in a range
    constrained: Covariance | None = None  # of the model of `multigroup` that lies within this one
    named: Evaluation | None = None  # the model that `LLdiff=` names
    holdout: Holdout | None = None
    market: ChoiceSets | None = None
    stated: Sequence[Stated] = ()  # the values that `margins` names
    pooled: Pooled | None = None
    notices: list[Notice] = field(default_factory=list)  # a section adds its warnings here
    _answers: dict[object, Any] = field(default_factory=dict)

    def once(self, function: Callable[[Analysis], Any]) -> Any:
        if function not in self._answers:
            self._answers[function] = function(self)
        return self._answers[function]

    def section(self, key: str) -> Any:
        """Its content, be it asked for or not. It is worked out once."""
        compute = SECTIONS[key].compute
        assert compute
        found = self.once(compute)
        return found[key] if isinstance(found, Sections) else found

    @property
    def evaluation(self) -> Evaluation:
        return self.fit.evaluation

    @property
    def model(self) -> Model:
        return self.evaluation.model

    @property
    def options(self) -> Options:
        return self.model.options

    @property
    def sample(self) -> Sample:
        return self.evaluation.sample

    @cached_property
    def features(self) -> frozenset[Feature]:
        return features_of(self.model, self.whole_cases)

    @cached_property
    def estimated(self) -> set[str]:
        """The labels of the coefficients that have a standard error."""
        return {row["label"] for row in self.section("parameters") if row["state"] == "estimated"}

    @cached_property
    def class_covariates(self) -> list[str]:
        return covariates_of_classes(self.evaluation.structure)

    @cached_property
    def implied(self) -> Implied:
        """What most figures are read from. Its nodes need not suit a choice."""
        return Implied.of(self.covariance, self.notices)

    @cached_property
    def implied_choices(self) -> Implied:
        if not (self.model.choice and self.evaluation.structure.integration.adaptive):
            return self.implied
        return Implied.of(self.covariance, self.notices, choices=True)

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.implied)

    @cached_property
    def classified(self) -> Evaluation:
        """Step three's classification is that by its own outcomes and covariates."""
        evaluation = self.evaluation
        if not self.options.step3.asked:
            return evaluation
        return evaluate_at(evaluation.structure, self.whole_cases, evaluation.theta)

    @cached_property
    def factor_scores(self) -> dict[str, Moments]:
        return all_factor_scores(self.evaluation)
