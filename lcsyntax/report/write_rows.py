"""The comma-separated rows that `write` and `append` hold, as scripts for Latent GOLD expect."""

from __future__ import annotations

import csv
import io

from lcsyntax.report.listing import CLASSIFICATION, with_classes
from lcsyntax.results.derived import log_posterior
from lcsyntax.results.document import model_name
from lcsyntax.results.records import ModelReport
from lcsyntax.support.escaping import spreadsheet_safe

WRITE_HEADER = "ModelLabel,ModelID,ReplicateNR,OutputNR,OutputName\n"


def write_rows(model: ModelReport, number: int, free: list[str], draws: list[list[float]]) -> str:
    """One line per section, its values from the sixth field on. `free` labels the parameters.

    If there are `draws` of them, each is written as a replicate, in place of the estimates.
    """
    fit, latents = model["fit"], with_classes(model)
    parameters = {row["label"]: row for row in model["parameters"]}
    by_class, overall = (
        [row for row in model["profile"] if (row["latent"] is None) == last]
        for last in (False, True)
    )
    sections = {
        "Statistics": [
            fit["log_likelihood"],
            fit["log_prior"],
            log_posterior(fit),
            model["search"]["seed"],
        ],
        "ClassificationStatistics": [
            latent[key] for latent in latents.values() for key in CLASSIFICATION
        ],
        "WaldStatistics": [test["statistic"] for test in model["wald_tests"]],
    }
    for suffix, field, sizes in (("", "estimate", "sizes"), ("-SE", "se", "sizes_se")):
        sections[f"Parameters{suffix}"] = [parameters[label][field] for label in free]
        sections[f"Profile{suffix}"] = [v for x in latents.values() for v in x[sizes]] + [
            row[field] for row in by_class + overall
        ]
        for name, key in (
            ("EstimatedValues", "estimated_values"),
            ("MarginalEffects", "marginal_effects"),
        ):
            if key in model and (values := [row[field] for row in model[key] if field in row]):
                sections[name + suffix] = values
    replicates = {0: sections}
    if draws:
        replicates = {
            replicate: {"Statistics": sections["Statistics"], "Parameters": draw}
            for replicate, draw in enumerate(draws, 1)
        }
    out, label = io.StringIO(), spreadsheet_safe(model_name(model) or f"Model{number}")
    writer = csv.writer(out, lineterminator="\n")
    for replicate, rows in replicates.items():
        writer.writerow([label, number, replicate, 0, ""])
        for index, (name, values) in enumerate(rows.items(), 1):
            cells = ("." if value is None else value for value in values)
            writer.writerow([label, number, replicate, index, name, *cells])
    return out.getvalue()
