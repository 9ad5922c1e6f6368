"""What a model is, apart from how it was written and from any data."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Literal, NamedTuple

from lcsyntax.errors import Place
from lcsyntax.graph.expressions import Expression
from lcsyntax.graph.families.family import Family
from lcsyntax.graph.options import Margins, Options, StepThree
from lcsyntax.graph.reading import Construct, FileName
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import Label, Part
from lcsyntax.syntax.tree import Comparison, Logic, Word, fold

LEVELS = ("group", "case", "dynamic")
WEIGHT_ROLES = ("samplingweight", "withinweight")
SURVEY_ROLES = ("stratumid", "psuid", "populationsize")
CONSTRAINTS = ("equal", "invariant", "free")  # the models of `multigroup`, each within the next
PARTS = ("zero", "one", "scale")  # any other is a nest
CASE_NUMBER, WAVE_NUMBER = "case#", "wave#"  # the columns that wide panel data get
NO_EXACT_DRAWS = (
    "with an exact time of entry, the model does not say when the visits are, so nothing can be "
    "drawn from it"
)


@frozen
class KnownClass:
    variable: Word
    allowed: tuple[tuple[str, tuple[bool, ...]], ...] = ()  # if empty, a value names its class


@frozen
class Variable:
    name: str
    role: Literal["dependent", "independent", "attribute", "latent"]
    family: Family
    place: Place
    categories: int | None = None
    most_categories: int | None = None  # the end of a range such as 1:6
    swept: bool = False  # its count was taken from a range
    coding: str | None = None  # effect, first, last, or the reference category's number
    scores: tuple[float, ...] | None = None
    order: tuple[Word, ...] = ()  # the categories, where the user lists them
    missing: tuple[Word, ...] = ()  # codes that are missing values in this variable alone
    level: str = "case"  # of a latent variable
    once: str = ""  # case or group, for an answer that is given once and that its rows repeat
    lag_of: str = ""  # for `x[-1]`, the covariate x
    exposure: float | Word | None = None
    overdispersed: bool = False
    inactive: bool = False
    known_class: KnownClass | None = None
    known_by_position: bool = False  # `knownclass` lists positions of the categories, from 0
    posterior: tuple[Word, ...] = ()
    propensity: tuple[Word, ...] = ()
    errors_differ_by: Word | None = None
    columns: tuple[Word, ...] = ()  # in wide data: one for each wave, alternative or rank
    spline: tuple[int, int] | None = None  # its degree, and its number of inner knots
    none: str = ""  # it marks the "none" option, which is `listed` in a row or `implied`
    label: str = ""  # in place of the data file's
    value_labels: tuple[
        str, ...
    ] = ()  # of its categories; of a latent variable, its classes' names
    class_order: tuple[int, ...] | Word = ()  # ranks by size from 0, or a variable whose mean rises
    reference: Word | None = None  # the class that odds ratios are against
    exact_state: int = 0  # the absorbing state, from 1, whose time of entry is known exactly
    random: str = ""  # the distribution of an attribute's coefficient
    correlated: bool = False  # with the other random coefficients that say so
    coefficient_of: str = ""  # the attribute, for a latent variable that `random=` stands for
    formula: Expression | None = None  # of a predictor that has no column
    floor: float | None = None  # of a censored variable
    ceiling: float | None = None
    end: int = 0  # where its declaration ends in the source
    typed: bool = True  # False if the family is the default

    @property
    def latent(self) -> bool:
        return self.role == "latent"

    @property
    def is_rescaling(self) -> bool:
        """Whether it is a formula that shifts or scales one other variable."""
        return bool(
            self.formula and not self.sources[1:] and self.formula.linear_in(self.sources[0])
        )

    @property
    def discrete_latent(self) -> bool:
        return self.latent and self.family.categorical

    @property
    def continuous_latent(self) -> bool:
        return self.latent and not self.family.categorical

    @property
    def limits(self) -> tuple[float, float]:
        """Of a number: those that were declared, or else its family's."""
        if self.floor is None and self.ceiling is None:
            return self.family.limits
        low, high = self.floor, self.ceiling
        return -math.inf if low is None else low, math.inf if high is None else high

    def outside(self, values: Any) -> tuple[Any, str]:
        """Which of these numbers it cannot take, and which it can."""
        if self.floor is None and self.ceiling is None:
            return self.family.outside(values)
        limits = zip(("at least", "at most"), (self.floor, self.ceiling))
        allowed = " and ".join(f"{word} {x:.15g}" for word, x in limits if x is not None)
        return (values < self.limits[0]) | (values > self.limits[1]), allowed

    @property
    def exponentiated(self) -> bool:
        """Whether it is the log of a coefficient, and so predicts by its exponential."""
        return self.latent and self.random not in ("", "normal")

    @property
    def sources(self) -> list[str]:
        """The variables that a predictor is worked out from."""
        if self.formula:
            return [word.text for word in self.formula.sources]
        return [self.lag_of or self.name]

    def class_number(self, name: str) -> int | None:
        """The number, from 1, of the class with this name or number."""
        numbers = {str(k): k for k in range(1, (self.most_categories or self.categories or 0) + 1)}
        return (numbers | {fold(x): k for k, x in enumerate(self.value_labels, 1)}).get(fold(name))

    @property
    def has_variance(self) -> bool:
        return self.family.always_dispersed or self.overdispersed


@dataclass(frozen=True, order=True)
class Reference:
    """A variable, or a Markov state at the first ("=0") or the previous ("-1") time point.

    With a `part` it is an outcome's further predictor: of extra zeros or ones, a scale, a nest.
    """

    name: str
    time: str = ""
    part: str = ""

    @property
    def whole(self) -> Reference:
        return Reference(self.name, self.time) if self.part else self

    def in_category(self, category: object = None) -> Part:
        suffix = f"[{self.time}]" if self.time else ""
        suffix = suffix if self.part in ("", "scale") else f"#{self.part}"
        return Part(self.name, suffix, None if category is None else str(category))

    def label(self, category: object = None) -> Label:
        return Label([self.in_category(category)])

    def __str__(self) -> str:
        return self.in_category().reference


@frozen
class Term:
    """One term of a regression, a variance, or an association between two `outcomes`."""

    kind: Literal["regression", "variance", "association"]
    outcomes: tuple[Reference, ...]
    factors: tuple[Reference, ...]
    given: tuple[Reference, ...]
    place: Place
    fixed: float | None = None
    label: str | None = None
    sign: int = 0
    coding: str | None = None  # wei, tra, err, ful, nom or eff
    starred: bool = False

    @property
    def outcome(self) -> Reference:
        return self.outcomes[0]

    @property
    def parents(self) -> tuple[Reference, ...]:
        return self.factors + self.given

    def spell(self, outcomes: list[Part], factors: list[Part], given: list[Part]) -> Label:
        if self.kind != "regression":
            return Label(outcomes[:1], "<->" if outcomes[1:] else "", outcomes[1:], given, " <-> ")
        arrow = "<<-" if self.outcome.part == "scale" else "<-"
        return Label(outcomes, arrow, factors, given, " * " if self.starred else " ")

    @property
    def spelling(self) -> Label:
        sides = self.outcomes, self.factors, self.given
        return self.spell(*([reference.in_category() for reference in side] for side in sides))

    def __str__(self) -> str:
        return str(self.spelling)


@frozen
class Selector:
    """Parameters of a label: all, the nth, or by the category of its condition and then the nth."""

    label: str
    place: Place
    indices: tuple[int | None, ...] = ()


@frozen
class Formula:
    """An operator or a function, of numbers, parameters and other formulas."""

    operator: str
    operands: tuple[Formula | Selector | float, ...]


@frozen
class Derived:
    name: str
    formula: Formula | Selector
    place: Place


class Definition(NamedTuple):
    name: Word
    formula: Expression


Matrix = tuple[tuple[float, ...], ...]


@frozen
class StepOneFile:
    """The values' derivatives in the parameters of step one, their covariance, and their scores."""

    jacobian: Matrix
    covariance: Matrix
    scores: Matrix = ()  # per case


@frozen
class Restriction:
    """Fixes, equates or signs labelled parameters; with `start`, only suggests their values."""

    targets: tuple[Selector, ...]
    place: Place
    values: tuple[float, ...] | FileName | None = None
    equal_to: Selector | None = None
    linear: tuple[tuple[float, Selector | None], ...] = ()  # a weighted sum; None stands for 1
    sign: int = 0
    start: bool = False
    uncertainty: StepOneFile | None = None  # of the values, if an earlier model estimated them


class Weighting(StrEnum):
    """How sampling weights are used; estimation/weighting.py describes each way."""

    PSEUDO_ML = "pseudo"
    TWO_STEP = "twostep"
    SINGLE_UPDATE = "twostep=single"
    CELL = "cell"

    @property
    def in_two_steps(self) -> bool:
        return self in (Weighting.TWO_STEP, Weighting.SINGLE_UPDATE)


@frozen
class SampleDesign:
    """The columns that say how the rows are nested and were sampled.

    Of weights at two levels, a case's is the "withinweight" and a group's the "samplingweight".
    """

    columns: dict[str, Word] = field(default_factory=dict)  # by keyword, such as "groupid"
    weighting: Weighting = Weighting.PSEUDO_ML
    rescale: bool = False
    ipw: bool = False  # the weights are inverse propensities, which step one did not use
    lonely: str = ""  # what becomes of strata with one PSU: "merge" or "certainty"
    selection: Comparison | Logic | None = None
    holdout: Comparison | Logic | None = None
    held_out: str = ""  # cases or replications
    replicates: tuple[Word, ...] = ()  # the replicate weights
    replicate_scales: tuple[float, ...] = ()  # of each one's squared departure

    @property
    def sampling_weights(self) -> list[str]:
        """Their columns, at either level."""
        return [self.columns[role].text for role in WEIGHT_ROLES if role in self.columns]

    @property
    def pseudo_likelihood(self) -> bool:
        return bool(self.sampling_weights) and self.weighting is not Weighting.CELL

    @property
    def names_its_psus(self) -> bool:
        """Whether anything but weights tells how the sample was drawn."""
        return bool(self.replicates or self.columns.keys() & set(SURVEY_ROLES))

    @property
    def complex(self) -> bool:
        """Whether the likelihood's own variances and tests may be wrong for this sample."""
        return self.pseudo_likelihood or self.names_its_psus


@frozen
class Model:
    title: str
    place: Place
    options: Options
    design: SampleDesign
    variables: dict[str, Variable]
    terms: tuple[Term, ...]
    restrictions: tuple[Restriction, ...]
    start_values: Restriction | None
    infile: FileName | None
    constructs: tuple[Construct, ...]
    misspelt: dict[Word, str]  # keywords that lack their last letter, and what they were read as
    version: float | None = None  # that of Latent GOLD's `version` line, if its file has one
    derived: tuple[Derived, ...] = ()
    start_order: str = ""  # how the order of the start values was decided, if it had to be
    constraint: str = ""  # under `multigroup`; the block itself has the terms of the free model
    # Covariates (independent) and distal outcomes (dependent), for a step three after the fit. The
    # `once` of each is the level of the classes that it is to be related to, if that was declared.
    later: tuple[Variable, ...] = ()
    later_method: StepThree = field(default_factory=StepThree)
    later_margins: Margins = None
    definitions: tuple[Definition, ...] = ()
    waiting: tuple[Term, ...] = ()  # of random coefficients whose number only the data can tell

    def having(self, role: str) -> list[Variable]:
        """But for those that are formulas of the others."""
        return [x for x in self.variables.values() if x.role == role and not x.formula]

    def named(self, word: Word | None) -> Variable | None:
        return next((x for x in self.variables.values() if word and fold(x.name) == word.key), None)

    def is_unwritten(self, term: Term) -> bool:
        """Whether it is the fixed product of an attribute and the variable that `random=` made."""
        return any(self.variables[x.name].coefficient_of for x in term.factors)

    def is_nest(self, term: Term) -> bool:
        return any(term.outcome.part == nest.name.key for nest in self.options.choice.nests)

    @property
    def numeraire(self) -> Variable | None:
        return self.named(self.options.choice.numeraire)

    @property
    def versioned(self) -> bool:
        return self.version is not None

    @property
    def as_latent_gold(self) -> bool:
        """Whether its files and its listing are laid out as Latent GOLD's scripts expect."""
        return self.options.layout == "latentgold" if self.options.layout else self.versioned

    @property
    def files_of_values(self) -> list[FileName]:
        values = (x.values for x in (*self.restrictions, self.start_values) if x)
        return [x for x in values if isinstance(x, FileName)]

    @property
    def dependents(self) -> list[Variable]:
        return self.having("dependent")

    @property
    def latents(self) -> list[Variable]:
        return self.having("latent")

    @property
    def dynamic(self) -> bool:
        return any(latent.level == "dynamic" for latent in self.latents)

    @cached_property
    def choice(self) -> Variable | None:
        return next((y for y in self.dependents if y.family.over_alternatives), None)

    @property
    def with_attributes(self) -> Variable | None:
        """The choice, or the rating."""
        return next((y for y in self.dependents if y.family.has_attributes), None)

    @cached_property
    def waves(self) -> int:
        """The number of records in a row of wide panel data; 0 for other data."""
        listed = () if self.options.choice.wide_alternatives else self.variables.values()
        return max((len(variable.columns) for variable in listed), default=0)

    @property
    def none_option(self) -> Variable | None:
        return next((x for x in self.variables.values() if x.none), None)

    @property
    def with_exact_entry(self) -> Variable | None:
        """A chain in which the time of a move is an outcome too."""
        return next((x for x in self.latents if x.exact_state), None)

    @property
    def tabulable(self) -> bool:
        """Whether the answers fall into a finite table."""
        return self.countable and all(y.family.finite_support for y in self.dependents)

    @property
    def countable(self) -> bool:
        """Whether answers can be counted by pattern, be there no end to the patterns."""
        densities = self.with_exact_entry or any(y.family.has_density for y in self.dependents)
        return bool(self.dependents) and not densities

    @property
    def takes_outcomes_apart(self) -> bool:
        """Whether step three fits each outcome alone, as its ML does unless they are linked."""
        alone, names = self.options.step3.one_at_a_time, {y.name for y in self.dependents}
        linked = names & self.predicting or any(x.kind == "association" for x in self.terms)
        return alone and len(names) > 1 and not (linked or len(self.latents) > 1 or self.dynamic)

    @property
    def variant(self) -> str:
        counts = (f"{latent.name}={latent.categories}" for latent in self.latents if latent.swept)
        return " ".join(filter(None, [self.constraint, *counts]))

    @property
    def compared_groups(self) -> Variable | None:
        return self.named(self.options.multigroup)

    @cached_property
    def predicting(self) -> frozenset[str]:
        names = {parent.name for term in self.terms for parent in term.parents}
        if (by := self.named(self.options.choice.nests_by)) and by.role == "attribute":
            names.add(by.name)
        return frozenset(names.union(*(self.variables[name].sources for name in names)))

    def coding_of(self, variable: Variable) -> str:
        return variable.coding or self.options.output.coding

    def keeps_step_one_sizes(self, latent: Variable) -> bool:
        """A variable that has posteriors but no equation has their means as its class sizes."""
        explained = (outcome.name for term in self.terms for outcome in term.outcomes)
        return bool(latent.posterior) and latent.name not in explained

    def with_classes(self, counts: dict[str, int]) -> Model:
        changed = {}
        for name, count in counts.items():
            latent = replace(self.variables[name], categories=count, most_categories=None)
            if isinstance(latent.class_order, tuple):  # these list another number of classes
                latent = replace(latent, value_labels=(), class_order=())
            changed[name] = replace(latent, swept=True)
        return replace(self, variables=self.variables | changed)

    def freeing(self, fixed: Collection[Term]) -> Model:
        terms = (replace(term, fixed=None) if term in fixed else term for term in self.terms)
        return replace(self, terms=tuple(terms), start_values=None)

    def _constrained(self, constraint: str) -> Model:
        """The groups differ in nothing, in the equations of the classes alone, or in everything."""
        assert self.compared_groups
        group, terms = Reference(self.compared_groups.name), []
        for term in self.terms:
            structural = self.variables[term.outcome.name].latent
            if constraint == "equal" or (constraint == "invariant" and not structural):
                term = replace(term, given=tuple(x for x in term.given if x != group))
            terms.append(term)
        return replace(self, terms=tuple(terms), constraint=constraint)

    def class_counts(self) -> Iterator[Model]:
        """One model for each combination of the counts in ranges such as `nominal 1:6`.

        Under `multigroup`, there are all of these for each of its constraints.
        """
        if self.compared_groups and not self.constraint:
            for constraint in CONSTRAINTS:
                yield from self._constrained(constraint).class_counts()
            return
        ranges = {
            latent.name: range(latent.categories or 1, latent.most_categories + 1)
            for latent in self.latents
            if latent.most_categories
        }
        for counts in itertools.product(*ranges.values()):
            yield self.with_classes(dict(zip(ranges, counts)))
