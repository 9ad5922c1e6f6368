"""The sections that depend on the kind of model or on the `output` option."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from lcsyntax.report.names import Names
from lcsyntax.report.tables.layout import (
    NARROWEST_KEY,
    PrintedTable,
    count,
    fixed,
    number,
    pivot,
    under_headings,
)
from lcsyntax.results import catalogue
from lcsyntax.results.document import Row
from lcsyntax.results.records import ModelReport

MOST_ROWS = 80


@dataclass(frozen=True)
class SectionTable:
    """How a section's rows are shown. With `across`, that field's values become the columns."""

    name: str
    title: str
    values: tuple[str, ...]
    note: str = ""
    across: str | None = None
    show: Callable[[float | None], str] = fixed
    order: Callable[[Row], float] | None = None
    most: int = MOST_ROWS

    def table(self, rows: Sequence[Row], names: Names) -> PrintedTable:
        keys = [name for name in catalogue.SECTIONS[self.name].named_by if name != self.across]
        one_latent = len(keys) > 2 and len({row.get("latent") for row in rows}) == 1
        keys = [name for name in keys if name != "latent" or not one_latent]

        def key(row: Row) -> tuple[str, ...]:
            return tuple(names.field(row, name) for name in keys)

        rows = sorted(rows, key=self.order) if self.order else rows
        if (across := self.across) is not None:
            columns, cells = pivot(
                rows, key, lambda r: names.field(r, across), lambda r: self.show(r[self.values[0]])
            )
        else:
            present = [name for name in self.values if any(name in row for row in rows)]
            columns = list(map(_heading, present))
            cells = [[*key(row), *(self.show(row.get(name)) for name in present)] for row in rows]
        header = [*map(_heading, keys), *columns]
        table = PrintedTable(self.title, header, cells, len(keys), self.note, self.most)
        long = len(keys) > 1 and max(len(row[0]) for row in cells) > NARROWEST_KEY
        return under_headings(table) if long else table


def _heading(name: str) -> str:
    special = {
        "se": "s.e.",
        "r_squared": "R²",
        "r_squared_0": "R²(0)",
        "baseline_0": "Baseline(0)",
        "monte_carlo_se": "Monte Carlo s.e.",
        "low": "2.5%",
        "high": "97.5%",
        "df": "df",
    }
    return special.get(name) or name.replace("_", " ").capitalize()


INTERVAL = ("estimate", "se", "low", "high")
SECTIONS = (
    SectionTable(
        "derived",
        "Derived values",
        INTERVAL,
        "Errors by the delta method, and 95% intervals.",
        show=number,
    ),
    SectionTable(
        "shares",
        "Shares of the products",
        INTERVAL,
        "The chance of being chosen first, with its 95% interval.",
        most=300,
    ),
    SectionTable(
        "wald_power",
        "Power of the Wald tests",
        ("df", "cases", "power"),
        "At the 5% level, that a term is zero, or equal under all its conditions.",
        show=lambda value: "." if value is None else f"{round(value, 3):,.10g}",
    ),
    SectionTable(
        "scoring_equations",
        "Scoring equations",
        ("coefficient",),
        "A class's score is the sum of its coefficients times their terms, and its posterior is "
        "exp(score) over the sum of these. A term with a gap counts as 0, unless it is "
        "needed. The CSV table has every digit, and each term in SQL.",
        "class",
        lambda value: number(value, 6),
        most=500,
    ),
    SectionTable(
        "posterior_profile",
        "Profile by posteriors",
        ("estimate",),
        "The share of each category, or the mean, with cases weighted by their posteriors.",
        "class",
        number,
    ),
    SectionTable(
        "class_profile",
        "Classes within classes",
        ("estimate",),
        "The probability of each class, given one of the variable that predicts it.",
        "class",
    ),
    SectionTable(
        "longitudinal_profile",
        "Profile over time",
        ("estimate",),
        "The model's shares and means at each time point, and those observed.",
        "time",
        lambda value: fixed(value, 3),
    ),
    SectionTable(
        "transitions",
        "Transitions",
        ("probability",),
        "The probability of each next state, averaged over the moves.",
        "to",
    ),
    SectionTable(
        "coefficient_covariances",
        "Covariances of the coefficients over classes",
        ("covariance", "correlation"),
        "Strongest correlation first.",
        show=number,
        order=lambda row: -round(abs(row["correlation"] or 0), 6),
        most=15,
    ),
    SectionTable(
        "importance",
        "Attribute importance",
        ("share",),
        "Each attribute's range of utility, as a share of all the ranges.",
        "class",
    ),
    SectionTable(
        "intraclass_correlations",
        "Intraclass correlations",
        ("estimate", "se"),
        "On the scale of the linear predictor; a logit is against the first category.",
    ),
    SectionTable(
        "loadings",
        "Loadings",
        ("loading",),
        "Standardised, from each variable's linear regression on the factors.",
        "factor",
    ),
    SectionTable(
        "bivariate_residuals",
        "Bivariate residuals",
        ("value", "bootstrap_p", "monte_carlo_se"),
        "Largest first. Values above about 4 point to association that the model misses.",
        show=lambda value: fixed(value, 3),
        order=lambda row: -round(row["value"] or 0, 6),
    ),
    SectionTable(
        "marginal_effects",
        "Marginal effects",
        ("estimate", "se"),
        "Averaged over the sample.",
        show=number,
    ),
    SectionTable(
        "probability_means",
        "Probability means",
        ("mean",),
        "The mean class probabilities and factor scores of those in each category.",
        "quantity",
    ),
    SectionTable(
        "groups",
        "Groups",
        ("mean",),
        "Posterior means; their SDs are in the JSON report.",
        "quantity",
        lambda value: fixed(value, 3),
    ),
    SectionTable(
        "estimated_values",
        "Estimated values",
        ("estimate",),
        across="class",
    ),
    SectionTable(
        "set_profile",
        "Set profile",
        ("share",),
        "Shares of first choices, also for sets that were not shown.",
        "class",
    ),
    SectionTable(
        "set_probability_means",
        "Set probability means",
        ("mean",),
        "The mean posterior of those who chose each position first.",
        "quantity",
    ),
    SectionTable(
        "prediction_statistics",
        "Prediction statistics",
        ("baseline_0", "baseline", "model", "r_squared_0", "r_squared"),
        "Mean errors with equal probabilities, with one prediction for everyone, and of the model.",
    ),
    SectionTable(
        "prediction_table",
        "Prediction table",
        ("count",),
        "Columns are the predicted categories.",
        "predicted",
        lambda value: fixed(value, 1),
    ),
    SectionTable(
        "frequencies",
        "Frequencies",
        ("observed", "expected", "residual"),
        "The commonest patterns.",
        show=lambda value: number(value, 2),
    ),
    SectionTable(
        "iterations",
        "Iteration details",
        ("objective", "gain"),
        "The climb to the best solution.",
        show=number,
    ),
)


LEADING = ("transitions", "importance", "shares", "derived", "loadings")


def _section_tables(model: ModelReport, names: Names, leading: bool) -> Iterator[PrintedTable]:
    for section in SECTIONS:
        if model.get(section.name) and (section.name in LEADING) == leading:
            yield section.table(model[section.name], names)


def leading_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    """The sections that answer a study's question."""
    yield from _section_tables(model, names, leading=True)
    yield from _on_other_data(model, names)


def further_tables(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    yield from _section_tables(model, names, leading=False)
    if "parametercovariances" in model["requested"]:
        labels, matrix = model["covariance"]["labels"], model["covariance"]["matrix"]
        cells = [
            [f"{k} {label}", *map(number, row)]
            for k, (label, row) in enumerate(zip(labels, matrix), 1)
        ]
        yield PrintedTable(
            "Covariances of the free parameters",
            ["", *(str(k + 1) for k in range(len(labels)))],
            cells,
        )
    if "identification" in model["requested"]:
        found = model["identification"]
        titles = {
            "rank": "Rank of the information",
            "boundary": "Directions on a boundary",
            "not_identified": "Directions not identified",
        }
        yield PrintedTable(
            "Identification", ["", ""], [[name, count(found[key])] for key, name in titles.items()]
        )


def _on_other_data(model: ModelReport, names: Names) -> Iterator[PrintedTable]:
    if held := model.get("holdout"):
        titles = {"log_likelihood": "Log-likelihood", "rho_squared": "ρ²", "hit_rate": "Hit rate"}
        rows = [[key.capitalize(), count(held[key])] for key in ("cases", "records")]
        rows += [[title, fixed(held[key])] for key, title in titles.items() if key in held]
        note = "Each answer is predicted from the covariates and the answers that were fitted."
        yield PrintedTable(f"Held-out {held['of']}", ["", ""], rows, note=note)
        for section in (s for s in SECTIONS if held.get(s.name)):
            renamed = replace(section, title=f"{section.title}, held out")
            yield renamed.table(held[section.name], names)
    if pooled := model.get("imputations"):
        shares = sorted(pooled["missing_information"].items(), key=lambda pair: -(pair[1] or 0))
        note = (
            f"Estimates and errors are pooled over {pooled['copies']} copies by Rubin's rules. All "
            "other figures are averages over the copies, at the pooled estimates."
        )
        rows = [[label, fixed(share, 3)] for label, share in shares]
        yield PrintedTable("Imputations", ["", "Missing information"], rows, note=note, most=15)
