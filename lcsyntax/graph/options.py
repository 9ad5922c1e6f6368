"""The options of a model and their defaults, in a group for each statement."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace
from operator import attrgetter
from typing import Any

from lcsyntax.graph.reading import FileName
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Item, Word

DEFAULT_SEED = 20030101
LARGEST_SEED = 2**53
FIGURE_SECTIONS = frozenset({"curves", "probmeans", "bivariateresiduals"})
LAYOUTS = ("latentgold", "1.1")
VALUE_ORDERS = ("latentgold", "listing", "equations")  # parameters/latent_gold_order.py has them
Margins = tuple[Item, ...] | None  # the variables with their stated values, if any are wanted


@frozen
class Outfile:
    file: FileName
    classification: bool = False
    model_classification: bool = False  # from the covariates alone
    prediction: bool = False
    individual_coefficients: bool = False
    log_densities: bool = False
    cooks_distance: bool = False
    imputations: int = 0
    simulations: int = 0
    seed: int = 0  # of the simulations; 0 takes that of the starts
    keep: tuple[Word, ...] = ()
    derived: str = ""  # a table of the model's, not the input rows, such as "bch"


@frozen
class Algorithm:
    tolerance: float = 1e-8
    em_tolerance: float = 0.01
    em_iterations: int = 250
    newton_iterations: int = 50

    @property
    def evaluate_only(self) -> bool:
        return self.em_iterations == self.newton_iterations == 0


@frozen
class Starts:
    seed: int = 0
    sets: int = 16
    tolerance: float = 1e-5
    iterations: int = 50
    moves: int | None = None  # None leaves the number to the search
    pilot: int | None = None  # None leaves the size of the pilot sample to the search
    principal_components: bool = False
    order: str = ""  # one of VALUE_ORDERS; by default the layout and the data decide


@frozen
class Priors:
    """Their strengths, under the words of `bayes`."""

    latent: float = 1
    categorical: float = 1
    variances: float = 1
    poisson: float = 1


@frozen
class Quadrature:
    nodes: int = 10
    adaptive: bool = False
    automatic: bool = False


@frozen
class MonteCarlo:
    seed: int = 0
    sets: int = 0
    replicates: int = 500
    tolerance: float = 1e-8
    l_squared: bool = False
    all_chi_squared: bool = False
    fewer_classes: bool = False
    against: Word | None = None  # the title of an earlier model

    @property
    def has_tests(self) -> bool:
        return bool(self.l_squared or self.all_chi_squared or self.fewer_classes or self.against)


@frozen
class Output:
    coding: str = "effect"
    bic_cases: float = 0  # the N of the information criteria; 0 for the sample's own
    standard_errors: str = "standard"
    score_test: str = ""
    invariance: Word | None = None  # the variable over which measurement should be the same
    partial_invariance: str = ""  # free terms while `conclusions` change, or `all` that fail
    interest: tuple[Word, ...] = ()
    folds: int = 0
    wald_power: float = 0  # a power below 1, and otherwise a number of cases
    price: Word | None = None  # the attribute that willingness to pay is in
    products: FileName | None = None  # whose shares are wanted
    trajectories: tuple[Word, ...] = ()  # the predictor that is the time, or an outcome per wave
    sections: frozenset[str] = frozenset()  # the words that ask for them, and their variants
    # The words that the model itself has: not those for the sake of figures, but `parameters`.
    named: frozenset[str] = field(default=frozenset(), compare=False)

    def variant_of(self, section: str) -> str:
        """Such as `model` for `probmeans=model`; empty if none was named."""
        named = (word.partition("=") for word in sorted(self.sections))
        return next((value for word, _, value in named if word == section and value), "")


@frozen
class Files:
    parameters: FileName | None = None
    write: FileName | None = None
    append: FileName | None = None
    outfiles: tuple[Outfile, ...] = ()

    @property
    def own(self) -> list[FileName]:
        """Those that hold the results of one model, unlike `write` and `append`."""
        return [*(outfile.file for outfile in self.outfiles), *filter(None, [self.parameters])]


@frozen
class StepThree:
    asked: bool = False
    assignment: str = "modal"
    correction: str = "ml"
    one_weight_per_case: bool = False  # from the propensities, as Bray and others (2019) have it
    simultaneous: bool = False
    first_report: FileName | None = None  # for the uncertainty of the classification errors
    design: str = "remembered"  # or none, to leave the design of a scored file unused
    error_rows: str | None = None  # selected or all; None is selected, with a warning

    @property
    def one_at_a_time(self) -> bool:
        """Whether several outcomes are to be fitted apart."""
        return self.asked and self.correction == "ml" and not self.simultaneous

    @property
    def splits_by_class(self) -> bool:
        """Whether each case becomes a weighted copy for every class."""
        return self.asked and (self.assignment == "proportional" or self.correction == "bch")


@frozen
class Nest:
    name: Word
    members: tuple[Word, ...]


@frozen
class ChoiceData:
    files: int = 1  # 0 for wide data
    wide_alternatives: tuple[Word, ...] = ()
    available: tuple[Word, ...] = ()  # for each of those a column, or 1
    alternatives: FileName | None = None
    sets: FileName | None = None
    nests: tuple[Nest, ...] = ()
    nests_by: Word | None = None  # the attribute, or the choice, whose categories the nests list
    numeraire: Word | None = None  # the price, in whose unit `wtpspace` has the other coefficients


@frozen
class Options:
    """A field is named by its path, such as `starts.seed`."""

    algorithm: Algorithm = Algorithm()
    starts: Starts = Starts()
    priors: Priors = Priors()
    quadrature: Quadrature = Quadrature()
    montecarlo: MonteCarlo = MonteCarlo()
    output: Output = Output()
    files: Files = Files()
    step3: StepThree = StepThree()
    choice: ChoiceData = ChoiceData()
    missing: str = "excludeall"
    attribute_gaps: str | None = None  # zero, unavailable or exclude; None is zero, with a warning
    measurement: FileName | None = None
    multigroup: Word | None = None  # the variable whose groups are compared
    margins: Margins = None
    threads: int | None = None
    decimal_commas: bool = False  # in the listing and the model's own text files
    layout: str = ""  # one of LAYOUTS; by default the `version` line decides
    written: frozenset[str] = field(default=frozenset(), compare=False)  # the fields that were set

    def value(self, path: str) -> Any:
        return attrgetter(path)(self)

    def changed(self, values: Mapping[str, Any]) -> Options:
        options = self
        for path, value in values.items():
            group, _, name = path.partition(".")
            new = replace(options.value(group), **{name: value}) if name else value
            options = replace(options, **{group: new})
        return options

    @property
    def asks_for_errors(self) -> bool:
        """lcfit always has standard errors, but Latent GOLD's layouts show them only on request."""
        return "output.standard_errors" in self.written

    @property
    def parameter_draws(self) -> int:
        """How many `simulateparameters` asks for."""
        return self.montecarlo.replicates if "simulateparameters" in self.output.sections else 0
