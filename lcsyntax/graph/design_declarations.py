"""Read the declarations of ids, weights and the survey design."""

from __future__ import annotations

from dataclasses import replace

from lcsyntax.errors import InputError
from lcsyntax.graph.model import SampleDesign, Weighting
from lcsyntax.graph.reading import (
    listed,
    name_of,
    no_value,
    number,
    one_of,
    value_of,
    with_ranges,
)
from lcsyntax.graph.scope import Scope
from lcsyntax.syntax.tree import Item, Word

DESIGN_ROLES = (
    "groupid",
    "caseid",
    "choicesetid",
    "caseweight",
    "samplingweight",
    "stratumid",
    "psuid",
    "populationsize",
    "repscale",
    "repweight",
    "groupweight",
    "timeid",
    "timeinterval",
    "imputationid",
    "replicateweights",
)
_IDS_THAT_NEST = ("groupid", "caseid", "stratumid", "psuid", "choicesetid")
_SCHEMES = ("jackknife", "jk1", "jk2", "brr", "sdr", "bootstrap")


def read_design_role(role: str, items: list[Item], design: SampleDesign) -> SampleDesign:
    if role == "replicateweights":
        return _read_replicates(items, design)
    column, key = name_of(items[0]), role
    if first := design.columns.get(role) or design.columns.get(role.replace("sampling", "within")):
        raise InputError(f"a model has one '{role}'", column.place, also=("the first", first.place))
    for item in items[1:]:
        if role == "stratumid" and item.word.key == "lonely":
            way = one_of(value_of(item), ("merge", "certainty"), "a way with strata of one PSU")
            design = replace(design, lonely=way)
            continue
        if role != "samplingweight":
            message = f"'{role}' takes one name and nothing else"
            raise InputError(message, item.word.place, "is a ';' missing?")
        ways = ("rescale", "ipw", "twostep", "cell", "within")
        method = one_of(item.word, ways, "a way to use sampling weights")
        if method == "twostep" and not item.bare:
            steps = one_of(value_of(item), ("single", "iterative"), "a two-step method")
            method += "=single" if steps == "single" else ""
        else:
            no_value(item)
        if method == "rescale":
            design = replace(design, rescale=True)
        elif method == "ipw":
            design = replace(design, ipw=True)
        elif method == "within":
            key = "withinweight"
        elif design.weighting is not Weighting.PSEUDO_ML:
            raise InputError("choose one way to use the sampling weights", item.word.place)
        else:
            design = replace(design, weighting=Weighting(method))
    return replace(design, columns=design.columns | {key: column})


def check_single_role(role: str, word: Word, design: SampleDesign, scope: Scope) -> None:
    variable = scope.variables.get(word.key) or scope.later.get(word.key)
    if variable and variable.role in ("dependent", "latent"):
        also = (f"declared as {role} here", word.place)
        message = f"'{word.text}' cannot be both the {role} and a {variable.role} variable"
        raise InputError(message, variable.place, also=also)
    for other, earlier in design.columns.items():
        if other == role:
            return
        nested = {role, other} <= set(_IDS_THAT_NEST) and {role, other} & {"stratumid", "psuid"}
        if earlier.key == word.key and not nested and {role, other} != {"timeid", "choicesetid"}:
            message = f"'{word.text}' cannot be both the {other} and the {role}"
            raise InputError(message, word.place, also=(f"the {other}", earlier.place))


def _scale_of(item: Item, count: int) -> tuple[float, ...]:
    """What multiplies each of R replicates' squared departures from the fit."""
    key = one_of(item.word, ("scale", "fay", *_SCHEMES), "a scheme of replicate weights")
    if key == "scale":
        words = (value_of(item),) * count if item.value else listed(item)
        scales = tuple(number(word, least=0) for word in words)
        if len(scales) != count or not any(scales):
            message = f"'scale' needs one number above 0, or one for each of {count} replicates"
            raise InputError(message, item.word.place)
        return scales
    if key == "fay":
        if (factor := number(value_of(item), least=0)) >= 1:
            raise InputError("Fay's factor must be below 1", item.word.place)
        return (1 / (count * (1 - factor) ** 2),) * count
    no_value(item)
    others = {"jk2": 1, "brr": 1 / count, "sdr": 4 / count, "bootstrap": 1 / (count - 1)}
    return (others.get(key, (count - 1) / count),) * count


def _read_replicates(items: list[Item], design: SampleDesign) -> SampleDesign:
    *names, scheme = (item for item in items if item.word.text != ",")
    if design.replicates:
        also = "the first", design.replicates[0].place
        raise InputError("a model has one 'replicateweights'", items[0].word.place, also=also)
    if scheme.bare and scheme.word.key not in (*_SCHEMES, "fay", "scale"):
        hint = "end with scale=…, fay=…, or one of " + ", ".join(_SCHEMES)
        raise InputError("'replicateweights' needs its scheme", scheme.word.place, hint)
    words = with_ranges([x.word if x.word.text == "-" else name_of(x) for x in names])
    if len({word.key for word in words}) < max(2, len(words)):
        message = "'replicateweights' needs at least two columns, each named once"
        raise InputError(message, items[0].word.place)
    return replace(design, replicates=words, replicate_scales=_scale_of(scheme, len(words)))


def with_two_levels(design: SampleDesign) -> SampleDesign:
    """Beside weights within the groups, a group's weight is a sampling weight, not a frequency."""
    if "withinweight" not in design.columns:
        return design
    roles = {"groupweight": "samplingweight"}
    return replace(design, columns={roles.get(k, k): x for k, x in design.columns.items()})
