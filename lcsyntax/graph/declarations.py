"""Read the `variables` section."""

from __future__ import annotations

import math
from collections.abc import Sized
from dataclasses import replace
from typing import Any

from lcsyntax.errors import InputError, listing
from lcsyntax.graph.design_declarations import (
    DESIGN_ROLES,
    check_single_role,
    read_design_role,
    with_two_levels,
)
from lcsyntax.graph.families.catalogue import (
    DECLARABLE,
    MODIFIED,
    MODIFIERS,
    NUMERIC,
    SYNONYMS,
    default_family,
    modified,
    takes,
)
from lcsyntax.graph.families.family import Family
from lcsyntax.graph.model import LEVELS, KnownClass, SampleDesign, Variable
from lcsyntax.graph.naming import NAMING, read_naming
from lcsyntax.graph.random_coefficients import SIGNS
from lcsyntax.graph.reading import (
    UnsupportedError,
    listed,
    name_of,
    no_value,
    number,
    numbered_range,
    one_of,
    value_of,
    whole_number,
)
from lcsyntax.graph.scope import Scope
from lcsyntax.support import limits
from lcsyntax.syntax.tree import Item, Logic, ModelBlock, Word

_OBSERVED = ("coding", "scores", "categories", "columns", "label", "labels", "missing")
_LIMITS = ("floor", "ceiling")
_PROPERTIES: dict[str, tuple[str, ...]] = {
    "dependent": (
        *_OBSERVED, "exposure", "overdispersed", "case", "group", *MODIFIERS, *_LIMITS,
    ),
    "independent": (*_OBSERVED, "inactive", "bspline", "degree", "knots"),
    "attribute": (*_OBSERVED, "none", "random", "correlated"),
    "latent": (
        "coding", "scores", "group", "case", "dynamic", "knownclass", "posterior", "propensity",
        "knownpositions", "dif", "names", "order", "reference", "exact",
    ),
}  # fmt: skip
_LATER = {"covariate": "independent", "distal": "dependent"}  # and their roles in step three
_PROPERTIES |= {
    word: tuple(x for x in dict.fromkeys((*_PROPERTIES[role], *LEVELS)) if x != "inactive")
    for word, role in _LATER.items()
}
_UNSUPPORTED = ("vonmises", "allocation")
_LONG_FORMS = {"replicationscale": "repscale", "replicationweight": "repweight"}
_FIELD_NAMES = {"family": "type", "order": "categories", "value_labels": "labels", "once": "level"}


def read_declarations(block: ModelBlock, scope: Scope) -> SampleDesign:
    """Put the variables in `scope`, and return the design."""
    design = SampleDesign()
    for statement in block.declarations:
        head, *items = statement.items
        sound, scope.sound = scope.sound, True
        with scope.gather():
            if head.word.key == "holdout":
                hint = "write 'holdout cases' or 'holdout replications', and then a condition"
                raise InputError("'holdout' must say what it holds out", head.word.place, hint)
            roles = (*DECLARABLE, *_LATER, *DESIGN_ROLES, *_LONG_FORMS)
            role = scope.keyword(head.word, roles, "a kind of variable")
            role = _LONG_FORMS.get(role, role)
            if not items:
                raise InputError(f"'{role}' needs a name", head.word.place)
            if role in DESIGN_ROLES:
                design = read_design_role(role, items, design)
                scope.used(role, head.word.place)
            for entry in _split_at_commas(items) if role in (*DECLARABLE, *_LATER) else ():
                with scope.gather():
                    _declare(role, entry, scope)
        if not scope.sound:
            scope.faulty_names |= {item.word.key for item in items}
        scope.sound &= sound
    for role, word in design.columns.items():
        with scope.gather():
            check_single_role(role, word, design, scope)
    design = with_two_levels(design)
    for keyword, condition in block.holdouts:
        with scope.gather():
            if design.holdout:
                raise InputError("a model has one 'holdout'", keyword.place)
            design = replace(design, holdout=condition, held_out=keyword.key.split()[-1])
            scope.used("holdout", keyword.place)
    if not block.selections:
        return design
    scope.used("select", block.variables_keyword.place)
    many = Logic("and", tuple(block.selections))
    return replace(design, selection=many if len(many.operands) > 1 else many.operands[0])


def _refuse_unsupported(word: Word) -> None:
    if word.key in _UNSUPPORTED:
        raise UnsupportedError(word.key, word.place)


def _split_at_commas(items: list[Item]) -> list[list[Item]]:
    entries: list[list[Item]] = [[]]
    for item in items:
        if item.word.text == "," and item.word.kind == "mark":
            entries.append([])
        else:
            entries[-1].append(item)
    return [entry for entry in entries if entry]


def _declare(kind: str, entry: list[Item], scope: Scope) -> None:
    role: Any = _LATER.get(kind, kind)
    names = [name_of(entry[0])]
    if len(entry) > 2 and entry[1].word.text == "-":
        names, entry = numbered_range(names[0], name_of(entry[2])), entry[2:]
    fields: dict[str, Any] = {}
    said: dict[str, Word] = {}
    for item in entry[1:]:
        key, values = _read_property(kind, item, scope)
        if clash := next((name for name in values if name in fields), None):
            what = _FIELD_NAMES.get(clash, clash)
            message = f"'{item.word.text}' sets the {what} of '{names[0].text}' a second time"
            raise InputError(message, item.word.place)
        fields |= values
        said[key] = item.word
    fields["typed"] = "family" in fields
    family = fields["family"] = _family(fields.get("family") or default_family(role), fields, said)
    _settle_spline(fields, said)
    if "correlated" in said and "random" not in said:
        raise InputError("'correlated' needs 'random=…'", said["correlated"].place)
    for code in fields.get("missing", ()):
        if code.text in (category.text for category in fields.get("order", ())):
            raise InputError(f"'{code.text}' cannot be both missing and a category", code.place)
    if fields.get("floor", -math.inf) >= fields.get("ceiling", math.inf):
        raise InputError("the ceiling must be above the floor", said["ceiling"].place)
    for key in sorted(said.keys() & {"columns", "label"}) if len(names) > 1 else ():
        raise InputError(f"'{key}' belongs to one variable, not to a range", said[key].place)
    for key, word in said.items():
        if not (takes(family, key) or (kind in _LATER and key in LEVELS)):
            hint = f"write '{names[0].text} censored {key}=…'" if key in _LIMITS else ""
            raise InputError(f"'{key}' does not apply to a {family} variable", word.place, hint)
        if key in _PROPERTIES[kind]:
            scope.used(f"{kind} {key}", word.place)
    last = entry[-1].value or entry[-1].word
    for name in names:
        variable = Variable(name.text, role, place=name.place, end=last.end, **fields)
        variable = _checked_latent(variable) if variable.latent else variable
        if first := scope.variables.get(name.key) or scope.later.get(name.key):
            hint = "letter case does not tell names apart" if first.name != name.text else ""
            message = f"'{name.text}' is declared twice"
            if (kind in _LATER) != (name.key in scope.later):
                message = (
                    f"'{name.text}' cannot both shape the classes and be related to them later"
                )
            raise InputError(message, name.place, hint, ("the first declaration", first.place))
        (scope.later if kind in _LATER else scope.variables)[name.key] = variable
    scope.used(f"{kind} {family}".strip(), names[0].place)


def _family(plain: Family, fields: dict[str, Any], said: dict[str, Word]) -> Family:
    """The declared family with the words that modify it, which are taken out of `fields`."""
    words = [word for word in MODIFIERS if fields.pop(word, False)]
    if family := modified(plain, words):
        return family
    known = [other.word for other in MODIFIED if words[-1] in other.word.split()]
    message = f"there is no type '{plain} {' '.join(words)}'"
    raise InputError(message, said[words[-1]].place, f"there are {listing(known)}")


def _settle_spline(fields: dict[str, Any], said: dict[str, Word]) -> None:
    degree, knots = fields.pop("degree", 3), fields.pop("knots", 0)
    if fields.pop("bspline", False):
        if fields.keys() & {"scores", "order", "categories", "coding"}:
            raise InputError("a 'bspline' has no categories", said["bspline"].place)
        fields |= {"spline": (degree, knots), "family": NUMERIC, "typed": True}
    elif stray := said.keys() & {"degree", "knots"}:
        raise InputError(f"'{min(stray)}' needs 'bspline'", said[min(stray)].place)


def read_class_counts(word: Word) -> dict[str, int | None]:
    """The fields that a count such as `3` or a range such as `1:6` sets."""
    bounds = [replace(word, text=part.strip(), kind="number") for part in word.text.split(":")]
    fewest, most = (whole_number(bound, 1, limits.CLASSES) for bound in (bounds[0], bounds[-1]))
    if most < fewest:
        raise InputError("a range of class counts must rise", word.place)
    return {"categories": fewest, "most_categories": most if most > fewest else None}


def _read_property(role: str, item: Item, scope: Scope) -> tuple[str, dict[str, Any]]:
    word = item.word
    if word.kind in ("number", "counts") and role == "latent":
        return "count", read_class_counts(word)
    if word.kind == "number":
        return "count", {"categories": whole_number(word, 1, limits.CATEGORIES)}
    families = {family.word: family for family in DECLARABLE[_LATER.get(role, role)]}
    families |= {
        x: family for x, family in SYNONYMS.get(_LATER.get(role, role), {}).items() if x == word.key
    }
    if word.key not in families:
        _refuse_unsupported(word)
    choices = (*families, *_PROPERTIES[role])
    try:
        key = scope.keyword(word, choices, f"a type or property of {role} variables")
    except InputError as error:
        hint = error.problems[0].hint
        if not hint.startswith("did you mean"):
            hint = f"separate variables with ',' and statements with ';'; {hint}"
        raise InputError(error.problems[0].message, word.place, hint) from None
    if key == "coding":
        value = value_of(item)
        if value.kind == "number":
            return key, {"coding": str(whole_number(value, 1, limits.CATEGORIES))}
        if value.key not in ("effect", "first", "last"):
            hint = "write effect, first, last, or the position of the reference category, as in 2"
            raise InputError(f"'{value.text}' is not a coding", value.place, hint)
        return key, {"coding": value.key}
    if key == "scores":
        return key, {"scores": tuple(number(score) for score in listed(item))}
    if key == "categories":
        order = listed(item)
        for position, category in enumerate(order):
            if category.text in (earlier.text for earlier in order[:position]):
                raise InputError("this category is listed twice", category.place)
        return key, {"order": order}
    if key == "missing":
        codes = (item.value,) if item.value and not item.values else listed(item)
        if stray := next((x for x in codes if x.kind in ("counts", "mark")), None):
            hint = "list each code, or write a range as 97 - 99"
            raise InputError(f"'{stray.text}' is no code", stray.place, hint)
        return key, {key: codes}
    if key in NAMING:
        return key, read_naming(key, item)
    if key in ("posterior", "propensity", "columns"):
        return key, {key: listed(item)}
    if key in ("degree", "knots"):
        least, most = (1, 5) if key == "degree" else (0, limits.SPLINE_COLUMNS - 5)
        return key, {key: whole_number(value_of(item), least, most)}
    if key == "none":
        ways = ("listed", "implied")
        return key, {key: ways[0] if item.bare else one_of(value_of(item), ways, "a kind of none")}
    if key == "random":
        return key, {
            key: "normal" if item.bare else one_of(value_of(item), SIGNS, "a distribution")
        }
    if key in _LIMITS:
        return key, {key: number(value_of(item))}
    if key == "exact":
        return key, {"exact_state": whole_number(value_of(item), 1, limits.CONTINUOUS_TIME_STATES)}
    if key == "dif":
        return key, {"errors_differ_by": value_of(item)}
    if key == "exposure":
        value = value_of(item)
        if not value.is_name and number(value) <= 0:
            raise InputError("an exposure must be positive", value.place)
        return key, {"exposure": value if value.is_name else number(value)}
    if key == "knownclass":
        return key, {"known_class": _known_class(item)}
    no_value(item)
    if key == "knownpositions":
        return key, {"known_by_position": True}
    if key in families:
        return key, {"family": families[key]}
    if key in LEVELS:
        return key, {"level" if role == "latent" else "once": key}
    return key, {key: True}


def _known_class(item: Item) -> KnownClass:
    if item.value is None or not item.value.is_name:
        hint = "write knownclass=v(1: 1 0, 2: 0 1)"
        raise InputError("'knownclass' needs a variable", item.word.place, hint)
    allowed: list[tuple[str, tuple[bool, ...]]] = []
    for entry in _split_at_commas([Item(word) for word in item.values or ()]):
        value, *rest = (part.word for part in entry)
        if len(rest) < 2 or rest[0].text != ":":
            raise InputError("expected a value, ':', and a 0 or 1 per class", value.place)
        mask = tuple(bool(whole_number(word, 0, 1)) for word in rest[1:])
        if not any(mask):
            raise InputError("this value allows no class at all", value.place)
        allowed.append((value.text, mask))
    return KnownClass(item.value, tuple(allowed))


def _checked_latent(latent: Variable) -> Variable:
    name, place = latent.name, latent.place
    if latent.continuous_latent:
        if latent.posterior:
            raise UnsupportedError("posterior= for a continuous latent variable", place)
        if latent.categories:
            raise InputError(f"'{name}' is continuous, so it has no number of classes", place)
        return latent
    listed_values = [value for value, _ in latent.known_class.allowed] if latent.known_class else []
    if latent.known_by_position and listed_values != [
        str(k) for k in range(len(listed_values) or 1)
    ]:
        raise InputError("'knownpositions' needs a 'knownclass' that lists 0, 1, 2, …", place)
    if latent.known_class and latent.most_categories:
        raise InputError("'knownclass' needs one number of classes, not a range", place)
    lists: dict[str, Sized | None] = {
        "posterior": latent.posterior,
        "propensity": latent.propensity,
        "scores": latent.scores,
        "names": latent.value_labels,
        "order": latent.class_order if isinstance(latent.class_order, tuple) else (),
    }
    for _, mask in latent.known_class.allowed if latent.known_class else ():
        lists["knownclass"] = mask
        if len(mask) != latent.categories:
            break
    count = latent.categories or next((len(v) for v in lists.values() if v), None)
    if count is None:
        hint = f"write {name} {latent.family} 3, or a range such as 1:6"
        raise InputError(f"'{name}' needs its number of classes", place, hint)
    for key, values in lists.items():
        if values and (len(values) != count or latent.most_categories):
            message = f"'{key}' lists {len(values)} classes, which is not the number of '{name}'"
            raise InputError(message, place)
    return replace(latent, categories=count)
