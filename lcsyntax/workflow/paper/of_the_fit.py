"""The sentences that say to which data a model was fitted, and how."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lcsyntax.compiler.integration import linear_normal, normal_posteriors
from lcsyntax.errors import plural
from lcsyntax.graph.model import CASE_NUMBER, Variable, Weighting
from lcsyntax.graph.printer import spell_condition
from lcsyntax.report.tables.main import ERROR_METHODS, on_pilot, search_verdict
from lcsyntax.results.formatting import count
from lcsyntax.results.selection import beyond_the_profile
from lcsyntax.support.labels import parts
from lcsyntax.workflow.paper.phrases import MOST_NAMES, Fitted, by_kind, counted, joined

_WEIGHTINGS = {
    Weighting.PSEUDO_ML: "by pseudo maximum likelihood",
    Weighting.TWO_STEP: "for the classes' equations, after an unweighted fit of the measurement",
    Weighting.SINGLE_UPDATE: "in one update of the classes' equations, after an unweighted fit",
    Weighting.CELL: "as cell weights",
}
_CODINGS = {
    "effect": "effect coding, as departures from their mean",
    "first": "dummy coding against the first category",
    "last": "dummy coding against the last category",
}


def _by_reason(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {number:,}" for reason, number in counts.items())


def _reason(fitted: Fitted, reason: str) -> str:
    name = reason.removeprefix("missing ")
    if name in fitted.model.variables:
        return f"missing {fitted.listed([name])}"
    return "not classified in step one" if reason.startswith("no posterior") else reason


def _own_codes(x: Variable) -> str:
    return joined(code.text for code in x.missing) if x.missing else ""


def _left_out(fitted: Fitted) -> Iterator[str]:
    sample, model = fitted.report["sample"], fitted.model
    if (codes := fitted.report["saved"].get("missing")) and "follows" not in fitted.report:
        yield f"The {plural('code', len(codes))} {joined(codes)} counted as missing."
    for own, names in by_kind(model.variables.values(), _own_codes).items():
        if own:
            yield f"In {fitted.listed(names)}, {own} counted as missing."
    for condition, what in (
        (model.design.selection, "selected"),
        (model.design.holdout, "held out"),
    ):
        if condition and "follows" not in fitted.report:
            yield f"The rows with {spell_condition(condition)} were {what}."
    if not (left_out := sum(sample.get("dropped", {}).values())):
        return
    rows = f"{count(sample['rows'])} rows of data"
    if any(word.text == CASE_NUMBER for word in model.design.columns.values()):
        rows = f"{count(sample['rows'])} rows, one for each case and wave"
    reasons = _by_reason({_reason(fitted, x): n for x, n in sample["dropped"].items()})
    first = "by the first reason that applies, " if len(sample["dropped"]) > 1 else ""
    were = "was" if left_out == 1 else "were"
    yield f"Of {rows}, {left_out:,} {were} left out ({first}{reasons})."
    if whole := sample.get("cases_dropped"):
        yield f"That left {counted(whole, 'case')} without any row."


def cases(fitted: Fitted) -> Iterator[str]:
    sample, model = fitted.report["sample"], fitted.model
    yield from _left_out(fitted)
    used = counted(sample["cases"], "case")
    used += f" in {counted(sample['groups'], 'group')}" if sample["groups"] else ""
    if sample["records"] != sample["cases"] and "follows" not in fitted.report:
        noun = "choice" if model.choice else "time point" if model.dynamic else "record"
        mean = sample["records"] / sample["cases"]
        each = f"{mean:.3g} a case"
        if ends := sample.get("records_per_case"):
            each = f"on average {each}, from {ends[0]:,} to {ends[1]:,}"
        used += f", with {counted(sample['records'], noun)} ({each})"
    yield f"The analysis used {used}."
    if ends := sample.get("alternatives"):
        yield f"A choice set had {' to '.join(map(str, dict.fromkeys(ends)))} alternatives."
    if model.none_option:
        yield f"One of them was to choose none ({fitted.listed([model.none_option.name])})."
    if sample.get("empty_cases"):
        yield f"Of the cases, {count(sample['empty_cases'])} had no answer that the model uses."
    shown = fitted.labels(y.name for y in model.dependents)
    if gaps := {shown[y]: round(n) for y, n in sample.get("gaps", {}).items()}:
        which = _by_reason(gaps) if len(gaps) <= MOST_NAMES else f"{sum(gaps.values()):,} in all"
        yield f"Some values were missing ({which})."
    if model.options.step3.asked:
        yield "Each outcome used the cases that have it." if gaps else ""
    elif (
        model.options.missing != "excludeall" and model.dependents
    ) or "trajectories" in fitted.report:
        yield (
            "The likelihood used the answers that were given, which takes any others to be missing "
            "at random."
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
    if weights := own.sampling_weights:
        scaled = ", with the cases' scaled in each group" if "withinweight" in own.columns else ""
        how = _WEIGHTINGS[own.weighting] + (", rescaled to average 1" if own.rescale else "")
        yield f"Sampling weights ({joined(weights)}) were used {how}{scaled}."
    parts = {
        f"{count(sample.get('strata'))} strata": sample.get("strata"),
        f"{count(sample.get('psus'))} primary sampling units": "psuid" in own.columns,
        "a finite population correction": "populationsize" in own.columns,
        f"{len(own.replicates)} replicate weights": own.replicates,
    }
    if present := [words for words, has in parts.items() if has]:
        counts = (
            ", counting those with cases in the analysis"
            if sample.get("psus") or sample.get("strata")
            else ""
        )
        yield f"The survey design had {joined(present)}{counts}."
    if lonely := sample.get("lonely_strata"):
        way = {
            "merge": "merged for the standard errors, and are counted so",
            "certainty": "taken as certain, and so add no variance",
        }
        yield f"Strata with a single sampling unit ({lonely:,}) were {way[own.lonely]}."
    if len(scales := set(own.replicate_scales)) == 1:
        yield f"The replicates' squared departures were multiplied by {scales.pop():.4g}."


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
        used = {
            "latent" if x.discrete_latent else x.family.prior
            for x in model.variables.values()
            if x.role in ("latent", "dependent")
        }
        used |= {"variances"} if any(x.has_variance for x in model.variables.values()) else set()
        strengths = vars(model.options.priors).items()
        priors = ", ".join(f"{word} {x:g}" for word, x in strengths if word in used)
        if "follows" in report:
            yield f"This step had priors too (Bayes constants: {priors})."
        else:
            yield (
                "The parameters were estimated by maximising the likelihood times priors that keep "
                f"them off the boundary, as in Latent GOLD (Bayes constants: {priors})."
            )
    elif "follows" not in report:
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
        tried += on_pilot(fitted.report)
        reached += ", and was then finished on all the data"
    yield f"The search for the highest maximum ran {tried} (seed {found['seed']})."
    if dropped := found.get("dropped"):
        yield f"Of the starts, {dropped:,} were given up once they had fallen too far behind."
    yield f"The reported solution was reached from {reached}."
    yield search_verdict(fitted.report).strip()


def errors(fitted: Fitted) -> str:
    method = fitted.report["standard_errors"]
    text = f"Standard errors are from {ERROR_METHODS[method['method']]}"
    if "replicates" in method:
        failed = f", of which {method['failed']:,} failed" if method.get("failed") else ""
        text += f" ({method['replicates']:,} replicates{failed})"
    if method.get("with_step_one") and fitted.model.options.step3.asked:
        text += ". They allow for the estimated classification errors, given the rule of assignment"
    elif method.get("with_step_one"):
        text += ", and include the uncertainty of what an earlier step estimated"
    if fitted.model.design.names_its_psus and "follows" not in fitted.report:
        text += ". Wald tests and intervals use the normal and χ² distributions, not t and F"
    return f"{text}."


def coding(fitted: Fitted) -> Iterator[str]:
    labels = (parts(row["label"]) for row in beyond_the_profile(fitted.report)["parameters"])
    coded = any(x.category is not None for label in labels for x in label.left + label.right)
    if coded and "shown" not in fitted.report:
        own = any(x.coding for x in fitted.model.variables.values())
        but = ", unless the syntax says otherwise" if own else ""
        how = _CODINGS[fitted.model.options.output.coding]
        yield f"In the tables of coefficients, categories are in {how}{but}."


def answers(fitted: Fitted) -> Iterator[str]:
    """How the figures that were asked of the model come about."""
    if fitted.report.get("importance"):
        yield "An attribute's importance is its range of utility as a share of all the ranges."
    if fitted.report.get("willingness_to_pay"):
        yield "Willingness to pay is a gain in utility over the loss for one unit of the price."
    if fitted.report.get("shares"):
        yield "Market shares are the chances of a first choice, averaged over the respondents."
    if fitted.report.get("margins"):
        yield "Margins are the model's predictions at stated values, averaged over the cases."
    if fitted.report.get("shares") or fitted.report.get("margins"):
        yield (
            "Their errors are by the delta method, and a probability's interval is worked out on "
            "the logit scale."
        )
    if any(row["basis"] == "answers" for row in fitted.report.get("segment_shares", [])):
        yield (
            "Shares by a variable that is in no equation use each respondent's own choices, and "
            "their errors also allow for who was sampled."
        )
