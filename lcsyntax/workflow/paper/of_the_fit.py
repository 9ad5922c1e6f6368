"""The sentences that say to which data a model was fitted, and how."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lcsyntax.compiler.integration import linear_normal, normal_posteriors
from lcsyntax.graph.model import Weighting
from lcsyntax.report.tables.main import ERROR_METHODS, search_verdict
from lcsyntax.results.formatting import count
from lcsyntax.workflow.paper.phrases import Fitted, counted, joined

_WEIGHTINGS = {
    Weighting.PSEUDO_ML: "by pseudo maximum likelihood",
    Weighting.TWO_STEP: "for the classes' equations, after an unweighted fit of the measurement",
    Weighting.SINGLE_UPDATE: "in one update of the classes' equations, after an unweighted fit",
    Weighting.CELL: "as cell weights",
}
_CODINGS = {
    "effect": "effect coding",
    "first": "dummy coding against the first category",
    "last": "dummy coding against the last category",
}


def _by_reason(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {number:,}" for reason, number in counts.items())


def cases(fitted: Fitted) -> Iterator[str]:
    sample, options = fitted.report["sample"], fitted.model.options
    if left_out := sum(sample.get("dropped", {}).values()):
        were = f"{left_out:,} {'was' if left_out == 1 else 'were'} left out"
        yield f"Of {count(sample['rows'])} rows of data, {were} ({_by_reason(sample['dropped'])})."
    used = counted(sample["cases"], "case")
    used += f" in {counted(sample['groups'], 'group')}" if sample["groups"] else ""
    if sample["records"] != sample["cases"]:
        noun = (
            "choice" if fitted.model.choice else "time point" if fitted.model.dynamic else "record"
        )
        used += f", with {counted(sample['records'], noun)}"
    yield f"The analysis used {used}."
    if sample.get("empty_cases"):
        yield f"Of the cases, {count(sample['empty_cases'])} had no answer that the model uses."
    if options.missing != "excludeall" and fitted.model.dependents:
        yield (
            "Each outcome used the cases that have it."
            if options.step3.asked
            else "Any gaps in the outcomes were taken to be missing at random, and the likelihood "
            "used the answers that were given."
        )
    if sample.get("set_aside"):
        yield f"Some parts of the data were set aside ({_by_reason(sample['set_aside'])})."
    if sample.get("filled"):
        yield f"Some gaps were filled in ({_by_reason(sample['filled'])})."
    if pooled := fitted.report.get("imputations"):
        yield (
            f"The data were {pooled['copies']} imputed copies. The maximum was sought on all of "
            "them together, each was then fitted from there, and the estimates were pooled by "
            "Rubin's rules."
        )


def design(fitted: Fitted) -> Iterator[str]:
    own, sample = fitted.model.design, fitted.report["sample"]
    weights = [own.columns[x].text for x in ("samplingweight", "withinweight") if x in own.columns]
    if weights:
        scaled = ", with the cases' scaled in each group" if "withinweight" in own.columns else ""
        how = _WEIGHTINGS[own.weighting]
        yield f"Sampling weights ({joined(weights)}) were used {how}{scaled}."
    parts = {
        f"{count(sample.get('strata'))} strata": sample.get("strata"),
        f"{count(sample.get('psus'))} primary sampling units": "psuid" in own.columns,
        "a finite population correction": "populationsize" in own.columns,
        f"{len(own.replicates)} replicate weights": own.replicates,
    }
    if present := [words for words, has in parts.items() if has]:
        yield f"The survey design had {joined(present)}."


def _integration(fitted: Fitted) -> str:
    model, quadrature = fitted.model, fitted.model.options.quadrature
    if rule := fitted.report.get("integration"):
        how = f"numerically ({rule['method']}, {rule['points']:,} points)"
        if rule["error"] is None:
            return how
        error = max(rule["error"], 0.001)
        return f"{how}, with an error in the log-likelihood of at most about {error:.3f}"
    if normal_posteriors(model):
        return "exactly"
    if linear_normal(model, [x for x in model.terms if x.fixed != 0], ("group", "case")):
        return "by adaptive Gauss-Hermite quadrature"
    kind = "adaptive Gauss-Hermite" if quadrature.adaptive else "Gauss-Hermite"
    return f"by {kind} quadrature with {quadrature.nodes} nodes a dimension"


def estimator(fitted: Fitted) -> Iterator[str]:
    report, model = fitted.report, fitted.model
    if report["status"] == "evaluated":
        yield "The parameters were not estimated, but set to given values."
    elif report["fit"].get("log_prior"):
        priors = ", ".join(f"{word} {x:g}" for word, x in vars(model.options.priors).items())
        yield (
            "The parameters were estimated by maximising the likelihood times priors that keep "
            f"them off the boundary, as in Latent GOLD (Bayes constants: {priors})."
        )
    else:
        yield "The parameters were estimated by maximising the likelihood, without priors."
    if report["standard_errors"].get("with_step_one") and not model.options.step3.asked:
        yield "Those of the measurement were held at the estimates of an earlier fit."
    if any(latent.continuous_latent for latent in model.latents):
        yield f"The normally distributed variables were integrated out {_integration(fitted)}."


def search(fitted: Fitted) -> Iterator[str]:
    found = fitted.report["search"]
    if fitted.report["status"] == "evaluated" or found["starts"] < 2:
        return
    best, tried = found["maxima"][0], counted(found["starts"], "start")
    reached = f"{best['starts']:,} of the starts"
    if found["moves"]:
        tried += f" and {counted(found['moves'], 'perturbation')} of the best solutions"
        reached += f" and {best['moves']:,} of the perturbations" if best["moves"] else ""
    if found.get("pilot"):
        units = "groups" if fitted.report["sample"]["groups"] else "cases"
        tried += f" on a pilot sample of {found['pilot']:,} {units}"
        reached += ", and was then finished on all the data"
    yield f"The search for the highest maximum ran {tried} (seed {found['seed']})."
    yield f"The reported solution was reached from {reached}."
    yield search_verdict(fitted.report).strip()


def errors(fitted: Fitted) -> str:
    method = fitted.report["standard_errors"]
    text = f"Standard errors are from {ERROR_METHODS[method['method']]}"
    if "replicates" in method:
        failed = f", of which {method['failed']:,} failed" if method.get("failed") else ""
        text += f" ({method['replicates']:,} replicates{failed})"
    if method.get("with_step_one"):
        text += ", and include the uncertainty of what an earlier step estimated"
    return f"{text}."


def coding(fitted: Fitted) -> Iterator[str]:
    variables = fitted.model.variables.values()
    if any(x["categories"] for x in fitted.report["variables"]) or any(
        x.discrete_latent for x in variables
    ):
        but = ", unless the syntax says otherwise" if any(x.coding for x in variables) else ""
        how = _CODINGS[fitted.model.options.output.coding]
        yield f"Coefficients of categories are in {how}{but}."
