"""Whether what the options ask for can be had from the model."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.invariance import invariance_errors
from lcsyntax.graph.margins import margin_errors
from lcsyntax.graph.model import NO_EXACT_DRAWS, Model, Reference, Weighting
from lcsyntax.graph.naming import naming_errors
from lcsyntax.syntax.tree import fold


def option_errors(model: Model) -> Iterator[InputError]:
    for check in (
        _quadrature,
        _exact_entry,
        _resampling,
        _pooling,
        _files,
        market_errors,
        _wtp_space,
        _scoring_equations,
    ):
        yield from check(model)
    yield from invariance_errors(model)
    yield from naming_errors(model)
    yield from margin_errors(model)


def _quadrature(model: Model) -> Iterator[InputError]:
    options = model.options
    if options.quadrature.automatic and (
        options.quadrature.adaptive or "quadrature.nodes" in options.written
    ):
        hint = "leave out 'auto', or 'nodes' and 'adaptive'"
        yield InputError("'quadrature auto' chooses its own nodes", model.place, hint)
    if options.quadrature.adaptive and options.quadrature.nodes < 3:
        yield InputError("adaptive quadrature needs at least 3 nodes", model.place)


def _exact_entry(model: Model) -> Iterator[InputError]:
    for x in (x for x in model.latents if x.exact_state):
        if x.level != "dynamic" or "timeinterval" not in model.design.columns:
            yield InputError("'exact' needs a dynamic variable and a 'timeinterval'", x.place)
        elif x.most_categories or not 2 <= (x.categories or 0) >= x.exact_state:
            message = f"'{x.name}' needs one number of states, of which {x.exact_state} is one"
            yield InputError(message, x.place)


def _resampling(model: Model) -> Iterator[InputError]:
    options = model.options
    resamples = options.montecarlo.has_tests or options.output.standard_errors == "npbootstrap"
    simulates = options.montecarlo.has_tests or options.output.standard_errors == "expected"
    if options.montecarlo.replicates < 2 and (
        resamples or "simulateparameters" in options.output.sections
    ):
        yield InputError("resampling needs at least 2 replicates", model.place)
    if options.step3.asked and (simulates or options.output.wald_power):
        message = "step three has no model for the assignments, so nothing can be simulated from it"
        hint = "remove the montecarlo tests, waldpower and standarderrors=expected"
        yield InputError(message, model.place, hint)
    outfiles = options.files.outfiles
    drawn = any(x.simulations or x.imputations or x.derived == "exemplary" for x in outfiles)
    if (chain := model.with_exact_entry) and (simulates or options.output.wald_power or drawn):
        hint = "remove the montecarlo tests, waldpower, standarderrors=expected and drawn outfiles"
        yield InputError(NO_EXACT_DRAWS, chain.place, hint)
    if options.step3.asked and model.design.weighting is not Weighting.PSEUDO_ML:
        yield InputError("step three takes sampling weights by pseudo-ML only", model.place)
    if options.montecarlo.l_squared and not all(y.family.finite_support for y in model.dependents):
        yield InputError("'L2' needs categorical dependent variables only", model.place)
    if options.montecarlo.fewer_classes and not any(v.discrete_latent for v in model.latents):
        yield InputError("'LLdiff' needs a latent variable with classes", model.place)
    if options.output.folds == 1:
        yield InputError("'validationLL' needs at least 2 folds", model.place)
    if options.output.folds and model.design.weighting is Weighting.CELL:
        yield InputError("cell weights belong to one table, so it has no folds", model.place)
    if 0 < options.output.wald_power <= 0.05:
        yield InputError("a test at 5% has more power than this 'waldpower'", model.place)


def _pooling(model: Model) -> Iterator[InputError]:
    options = model.options
    unpooled = {
        "scoretest": options.output.score_test,
        "a montecarlo test": options.montecarlo.has_tests,
        "validationLL": options.output.folds,
        "holdout": model.design.holdout,
        "imputation": any(outfile.imputations for outfile in options.files.outfiles),
        "twostep": model.design.weighting.in_two_steps,
    }
    if word := model.design.columns.get("imputationid"):
        for name in (name for name, asked in unpooled.items() if asked):
            hint = f"for that, select one copy: select {word.text} = 1;"
            yield InputError(f"{name} cannot be pooled over imputations", word.place, hint)


def _files(model: Model) -> Iterator[InputError]:
    options, classes = model.options, [x for x in model.latents if x.discrete_latent]
    for outfile in options.files.outfiles:
        place = outfile.file.word.place
        if outfile.derived in ("bch", "errors") and (len(classes) != 1 or options.step3.asked):
            message = "this file needs a step-one model with one latent variable that has classes"
            yield InputError(message, place)
        tabular = all(y.family.categorical and not y.family.rated for y in model.dependents)
        known = any(x.known_class or x.posterior for x in classes)
        if outfile.derived == "exemplary" and (
            known or not tabular or "groupid" in model.design.columns
        ):
            message = "'writeexemplary' needs categorical dependent variables"
            yield InputError(f"{message}, and no groupid, knownclass or step3", place)
        if outfile.imputations and options.missing == "excludeall":
            hint = "write 'missing includedependent;'"
            yield InputError("'imputation' fills gaps, but their rows are dropped", place, hint)
        if outfile.imputations and (model.choice or options.step3.asked):
            yield InputError("choices and step three cannot be imputed from", place)
        if (outfile.log_densities or outfile.cooks_distance) and options.step3.asked:
            yield InputError(
                "step three splits its cases, so they have no densities of their own", place
            )
        if outfile.individual_coefficients and not (
            model.latents or any(x.random for x in model.variables.values())
        ):
            yield InputError("without latent variables, all have the same coefficients", place)
    if "simulateparameters" in options.output.sections and not (
        options.files.write or options.files.append
    ):
        hint = "add write='draws.csv' to the output option"
        yield InputError("'simulateparameters' has no file for its draws", model.place, hint)


def market_errors(model: Model) -> Iterator[InputError]:
    choice = model.choice
    price = model.options.output.price
    products = model.options.output.products
    if products and not choice:
        yield InputError("'shares' needs a choice or ranking variable", products.word.place)
    if price is None:
        return
    attributes = {fold(x.name): x for x in model.having("attribute")}
    if (x := model.named(price)) and x.formula:
        hint = f"name the attribute that it is made of: {' or '.join(x.sources)}"
        yield InputError(f"'{x.name}' is a formula, so it is not the price", price.place, hint)
        return
    if not choice or price.key not in attributes:
        hint = nearest(price.text, (x.name for x in attributes.values()))
        yield InputError(
            "'wtp' needs the attribute of a choice that is its price", price.place, hint
        )
        return
    name = attributes[price.key].name
    if not choice.family.additive or name not in _in_the_utility(model):
        message = f"willingness to pay needs a utility that adds up, with a term in '{name}'"
        yield InputError(message, price.place, "use 'derive' for a formula of your own")
    if attributes[price.key].family.categorical:
        yield InputError(f"the price '{name}' must be numeric", price.place)
    for x in model.variables.values():
        for source in (model.variables[source] for source in x.sources if x.formula):
            numeric = source.role == "attribute" and not source.family.categorical
            if numeric and x.formula and x.formula.steps_in(source.name):
                message = f"'{x.name}' has a step in '{source.name}', so a unit has no one worth"
                hint = f"declare '{x.name}' nominal, or '{source.name}' if it has categories"
                yield InputError(message, price.place, hint)


def _in_the_utility(model: Model) -> set[str]:
    parents = (x.name for term in model.terms if term.fixed != 0 for x in term.parents)
    return {source for name in parents for source in (name, *model.variables[name].sources)}


def _wtp_space(model: Model) -> Iterator[InputError]:
    if not (word := model.options.choice.numeraire):
        return
    price, choice = model.numeraire, model.choice
    if not (choice and choice.family.additive):
        yield InputError("'wtpspace' needs a choice whose utility adds up", word.place)
    elif not (price and price.role == "attribute" and not price.family.categorical):
        numeric = (x for x in model.variables.values() if not x.family.categorical)
        hint = nearest(word.text, (x.name for x in numeric if x.role == "attribute"))
        yield InputError(
            "'wtpspace' needs the numeric attribute that is the price", word.place, hint
        )
    elif not (terms := [t for t in model.terms if Reference(price.name) in t.parents]):
        yield InputError(f"'wtpspace' needs a term in '{price.name}'", word.place)
    else:
        for term in terms:
            attributes = [x for x in term.parents if model.variables[x.name].role == "attribute"]
            if len(attributes) > 1 or attributes[0] in term.given or term.coding:
                message = f"under 'wtpspace' the utility is a straight line in '{price.name}'"
                yield InputError(message, term.place, "multiply it by no attribute")


def _scoring_equations(model: Model) -> Iterator[InputError]:
    if "scoringequations" not in model.options.output.sections:
        return
    plain = len(model.latents) == 1 and model.latents[0].discrete_latent and not model.choice
    nested = model.design.columns.keys() & {"groupid", "repweight"} or model.dynamic or model.waves
    direct = any(
        not model.variables[parent.name].latent or term.outcome.part in ("zero", "one")
        for term in model.terms
        if not model.variables[term.outcome.name].latent and term.fixed != 0
        for parent in term.parents
    )
    curved = model.definitions or any(x.spline for x in model.variables.values())
    if not plain or nested or direct or curved:
        message = (
            "scoring equations need a cluster model: one latent variable with classes, no groups "
            "or splines or formulas, and no direct effects on the items"
        )
        yield InputError(message, model.place, "'lcfit predict' scores any model")
