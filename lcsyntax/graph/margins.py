"""What the names in `margins` and `trajectories` stand for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.model import Model
from lcsyntax.syntax.tree import Item, Word, fold


class Meaning(NamedTuple):
    name: str
    predicts: bool = False
    exposed: tuple[str, ...] = ()  # the counts whose exposure it is
    interval: bool = False  # it is the timeinterval


def _settable(model: Model) -> dict[str, Meaning]:
    found = {
        fold(x.name): Meaning(x.name, predicts=True)
        for x in model.variables.values()
        if x.name in model.predicting and not (x.latent or x.lag_of or x.formula)
        if not (x.role == "attribute" and model.choice)
    }
    for y in model.dependents:
        if isinstance(word := y.exposure, Word):
            known = found.get(word.key, Meaning(word.text))
            found[word.key] = known._replace(exposed=(*known.exposed, y.name))
    if word := model.design.columns.get("timeinterval"):
        found[word.key] = found.get(word.key, Meaning(word.text))._replace(interval=True)
    return found


def _refusal(word: Word, model: Model, choices: list[str]) -> InputError:
    x = next((x for x in model.variables.values() if fold(x.name) == word.key), None)
    if x is None:
        hint = nearest(word.text, choices) or "it has no predictors"
        return InputError(f"the model has no predictor '{word.text}'", word.place, hint)
    if x.discrete_latent:
        message, hint = "is a latent variable", "margins come for each of its classes unasked"
    elif x.latent:
        message, hint = "is a continuous latent variable", "margins are averaged over it"
    elif x.formula:
        message, hint = "is a formula", f"it follows {' and '.join(x.sources)}, so state that"
    elif x.role == "attribute":
        message, hint = "is an attribute", "'lcfit market --sweep' changes it for one product"
    else:
        message, hint = "predicts nothing", "state the values of a predictor"
    return InputError(f"'{x.name}' {message}, so it cannot be set", word.place, hint)


def meanings(items: Sequence[Item], model: Model) -> Iterator[tuple[Item, Meaning]]:
    settable, seen = _settable(model), set[str]()
    for item in items:
        if item.word.key not in settable:
            raise _refusal(item.word, model, [meaning.name for meaning in settable.values()])
        if item.word.key in seen:
            raise InputError(f"'{item.word.text}' is stated twice", item.word.place)
        seen.add(item.word.key)
        yield item, settable[item.word.key]


def _check_trajectories(model: Model) -> None:
    words = model.options.output.trajectories
    role = "independent" if len(words) == 1 else "dependent"
    known = {fold(x.name): x for x in model.having(role) if not x.family.over_alternatives}
    if role == "independent":
        known |= {
            fold(x.name): x for x in model.variables.values() if x.is_rescaling and x.role == role
        }
    for word in words:
        if word.key not in known or (
            role == "independent" and known[word.key].name not in model.predicting
        ):
            what = "the predictor that is the time" if len(words) == 1 else "outcomes, wave by wave"
            hint = nearest(word.text, (x.name for x in known.values()))
            raise InputError(f"'trajectories' needs {what}", word.place, hint)
        if role == "dependent" and known[word.key].family != known[words[0].key].family:
            raise InputError("the outcomes of a trajectory must be of one type", word.place)


def margin_errors(model: Model) -> Iterator[InputError]:
    try:
        _check_trajectories(model)
        list(meanings(model.options.margins or (), model))
    except InputError as error:
        yield error
