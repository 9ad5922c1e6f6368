"""The listing as a whole. What Latent GOLD's does not have comes after the last model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from lcsyntax.report.listing import parameters, profiles, statistics
from lcsyntax.report.listing.cells import Line, Title, Verbatim, as_text, padded, two_digit_p
from lcsyntax.report.names import Names
from lcsyntax.report.tables.further import declared_tables
from lcsyntax.results.derived import is_step_three
from lcsyntax.results.document import model_name
from lcsyntax.results.formatting import fixed
from lcsyntax.results.records import ModelReport, Report, Row


@dataclass(frozen=True)
class Origin:
    """What a listing tells of a model that its report does not hold."""

    syntax_file: str
    data_path: str
    data_bytes: int | None
    data_date: str
    settings: Mapping[str, str]
    columns: Mapping[str, str]  # the ids and weights, by their keywords


def to_listing(report: Report, origins: Sequence[Origin]) -> str:
    models = report["models"]
    names = [model_name(model) or f"Model{number}" for number, model in enumerate(models, 1)]
    lines = [*_head(report, origins[0]), *_summary(names, models)]
    for name, model, origin in zip(names, models, origins):
        lines += _model(name, model, origin)
    lines += [[], Title([f"lcfit {report['version']}"])]
    lines += [["SHA-256:", source["name"], source["sha256"]] for source in report["inputs"]]
    for name, model in zip(names, models):
        lines += _additions(name, model) if model["status"] != "failed" else ()
    return as_text(lines)


def _head(report: Report, origin: Origin) -> Iterator[Line]:
    name = next(source["name"] for source in report["inputs"] if source["role"] == "data")
    size = "." if origin.data_bytes is None else origin.data_bytes
    yield Title([name])
    yield ["File name:", name]
    yield ["File size:", Verbatim(f"{size} bytes  {report['models'][0]['sample']['rows']} records")]
    yield from (["File date:", origin.data_date], ["Syntax:", origin.syntax_file])


def _summary_cells(model: ModelReport) -> dict[str, Line]:
    """A model's cells in the summary, by the headings of their columns."""
    fit: Row = model["fit"]
    keys = ("log_likelihood", "bic", "aic", "aic3")
    cells = {
        "LL\tBIC(LL)\tAIC(LL)\tAIC3(LL)\tNpar": [
            *(fixed(fit.get(k)) for k in keys),
            str(fit["parameters"]),
        ]
    }
    if fit["df"] is not None:
        cells["L²\tdf\tp-value"] = [
            fixed(fit["l_squared"]),
            str(fit["df"]),
            two_digit_p(fit, "l_squared_p"),
        ]
    residuals = [row["value"] for row in model["bivariate_residuals"] if row["value"] is not None]
    if residuals:
        cells["Max. BVR"] = [fixed(max(residuals))]
    if test := model.get("vlmr"):
        cells["VLMR\tp-value"] = [fixed(test["statistic"]), fixed(test["p"])]
    if "saved" in model and not is_step_three(model):
        own = (x for x in model["latent"].values() if "sizes" in x and x["level"] == "case")
        first: Row = next(own, {})
        cells["Class.Err.\tEntropy R²"] = [
            fixed(first.get(k)) for k in ("classification_error", "entropy_r_squared")
        ]
    return cells


def _summary(names: list[str], models: list[ModelReport]) -> Iterator[Line]:
    cells = list(map(_summary_cells, models))
    order = ("LL", "L²", "Max", "VLMR", "Class")
    groups = [
        key for start in order for key in {k for row in cells for k in row} if key.startswith(start)
    ]
    yield ["", "", *(heading for key in groups for heading in key.split("\t"))]
    for name, model, row in zip(names, models, cells):
        values = (cell for key in groups for cell in row.get(key, [""] * len(key.split("\t"))))
        yield [name, statistics.description(model) or model["status"], *values]


def _model(name: str, model: ModelReport, origin: Origin) -> Iterator[Line]:
    fit, asked = model["fit"], model["requested"]
    label, key = ("LL", "log_likelihood") if fit["df"] is None else ("L²", "l_squared")
    yield from ([], Title([f"{name} - {label} = {fixed(fit[key])}"]))
    if model["status"] != "failed":
        yield from padded(statistics.grid(model, origin.data_path, origin.settings, origin.columns))
        yield from ([], Title(["Syntax"]))
        yield from (
            Title([Verbatim(line)]) for line in model["saved"]["specification"].splitlines()
        )
        yield from parameters.parameter_lines(model)
        yield from parameters.paired_lines(model)
        yield from parameters.epc_lines(model, _free_labels(model))
        if "profile" in asked:
            yield from (*profiles.profile_lines(model), *profiles.longitudinal_lines(model))
        yield from profiles.probability_mean_lines(model)
        yield from profiles.residual_lines(model)
        yield from profiles.estimated_value_lines(model)
    if model["warnings"] or "iterations" in model:
        yield from ([], Title(["Iteration Detail"]))
        yield from (Title([f"WARNING: {warning['message']}"]) for warning in model["warnings"])
        for row in model.get("iterations", []):
            yield [
                str(row["iteration"]),
                row["algorithm"],
                fixed(row["objective"]),
                fixed(row["gain"]),
            ]


def _free_labels(model: ModelReport) -> list[str]:
    rows = parameters.in_latent_gold_order(model)
    free = model["covariance"]["labels"] if "covariance" in model else None
    return [r["label"] for r in rows if (r["label"] in free if free else r["state"] != "fixed")]


def _additions(name: str, model: ModelReport) -> Iterator[Line]:
    """lcfit's own tables, and the labels of its version 1.0 that Latent GOLD writes otherwise."""
    fit, sample = model["fit"], model["sample"]
    yield from ([], [name, model["status"]])
    if fit["df"] is not None:
        yield Title([f"{name} - LL = {fixed(fit['log_likelihood'])}"])
    if statistics.has_time(model) and sample["records"] != sample["cases"]:
        yield ["Number of replications", str(sample["records"])]
    for test in model.get("bootstrap", []):
        yield [
            f"Bootstrap {test['test']}",
            *(fixed(test[k]) for k in ("statistic", "p", "monte_carlo_se")),
        ]
    yield from statistics.classification_tables(model, " ")
    if not model["paired_comparisons"]:
        yield from ([], Title(["Paired Comparisons"]))
    if "profile" not in model["requested"]:
        yield from profiles.profile_lines(model)
    for table in declared_tables(model, Names(), lambda _, table: table.in_listing):
        yield from ([], Title([table.title]), table.header, *table.rows)
