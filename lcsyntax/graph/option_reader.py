"""Read the `options` section, and settings given on the command line."""

from __future__ import annotations

from typing import Any

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.model import PARTS
from lcsyntax.graph.option_words import OTHER_STATEMENTS, STATEMENTS, UNSUPPORTED
from lcsyntax.graph.options import FIGURE_SECTIONS, LARGEST_SEED, LAYOUTS, Nest, Options, Outfile
from lcsyntax.graph.reading import (
    FILE_SETTINGS,
    Construct,
    FileName,
    UnsupportedError,
    file_name,
    listed,
    name_of,
    no_value,
    one_of,
    value_of,
    whole_number,
    with_ranges,
)
from lcsyntax.graph.scope import Scope
from lcsyntax.support import limits
from lcsyntax.syntax.tree import Item, Statement, Word

_OUTFILE_FLAGS = {
    "individualcoefficients": "individual_coefficients",
    "logdensities": "log_densities",
    "cooksd": "cooks_distance",
    "id": "",  # the ids are always written
}
_OUTFILE_DRAWS = {
    "simulation": ("simulations", 1, limits.REPETITIONS),
    "imputation": ("imputations", 10, limits.IMPUTATIONS),
}
_NEST = "write nest public=(bus rail);"


def read_options(statements: list[Statement], overrides: list[Statement], scope: Scope) -> Options:
    reader = _OptionReader(scope)
    for group in (statements, overrides):
        reader.set_at.clear()  # the command line may change what the file says
        for statement in group:
            with scope.gather():
                reader.read(statement)
    values, written = reader.values, frozenset(reader.values)
    implied = {"output.coding": "parameters", "montecarlo.all_chi_squared": "bivariateresiduals"}
    values["output.named"] = values["output.sections"].union(
        word for setting, word in implied.items() if values.get(setting)
    )
    if "figures" in values["output.sections"]:
        values["output.sections"] = values["output.sections"] - {"figures"} | FIGURE_SECTIONS
    if "simulateparameters" in values["output.sections"]:  # the draws are made from the report
        values["output.sections"] |= {"parametercovariances"}
    if "output.invariance" in values:
        values.setdefault("output.score_test", "epc")
    return Options(written=written).changed(values)


class _OptionReader:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.values: dict[str, Any] = {"output.sections": frozenset(), "files.outfiles": ()}
        self.set_at: dict[str, Word] = {}

    def set(self, field: str, value: object, word: Word) -> None:
        if field == "output.sections":
            self.values[field] |= {value}
            return
        if field == "files.outfiles":
            self.values[field] += (value,)
            return
        if field in self.set_at and self.values[field] != value:
            also = ("the earlier setting", self.set_at[field].place)
            raise InputError(f"'{word.text}' contradicts an earlier setting", word.place, also=also)
        self.values[field], self.set_at[field] = value, word

    def read(self, statement: Statement) -> None:
        words = [item for item in statement.items if item.word.text != ","]
        head, *items = words or statement.items
        _refuse_unsupported("options", head.word)
        keyword = self.scope.keyword(head.word, (*STATEMENTS, *OTHER_STATEMENTS), "an option")
        self.scope.used(keyword, head.word.place)
        if keyword in OTHER_STATEMENTS:
            getattr(self, keyword)(head, items)
            return
        no_value(head)
        if keyword == "step3":
            self.set("step3.asked", True, head.word)
        for item in items:
            with self.scope.gather():
                self.setting(keyword, item)

    def setting(self, keyword: str, item: Item) -> None:
        settings = STATEMENTS[keyword]
        _refuse_unsupported(keyword, item.word)
        _refuse_unsupported_form(keyword, item)
        if item.word.key not in settings and item.word.key in (*STATEMENTS, *OTHER_STATEMENTS):
            message = f"'{item.word.text}' starts a new option"
            raise InputError(message, item.word.place, "put a ';' before it")
        name = self.scope.keyword(item.word, settings, f"a setting of '{keyword}'")
        if name == "lldiff" and item.value and item.value.is_name:
            self.set("montecarlo.against", item.value, item.word)
            self.scope.used("montecarlo lldiff", item.word.place)
            return
        setting = settings[name]
        value: Any = setting.read(item)
        if setting.field is None:
            self.scope.constructs.append(Construct(name, value, item.word.place))
            return
        self.set(setting.field, value, item.word)
        self.scope.used(f"{keyword} {name}", item.word.place)
        if setting.field == "output.sections" and item.value:
            self.values["output.sections"] |= {f"{name}={item.value.key}"}

    def maxthreads(self, head: Item, items: list[Item]) -> None:
        _nothing_more(items)
        value = value_of(head)
        self.set("threads", None if value.key == "all" else whole_number(value, 1, 4096), head.word)

    def layout(self, head: Item, items: list[Item]) -> None:
        _nothing_more(items)
        self.set("layout", one_of(value_of(head), LAYOUTS, "a layout"), head.word)

    def decimalmark(self, head: Item, items: list[Item]) -> None:
        _nothing_more(items)
        mark = one_of(value_of(head), ("point", "comma"), "a decimal mark")
        self.set("decimal_commas", mark == "comma", head.word)

    def measurement(self, head: Item, items: list[Item]) -> None:
        _nothing_more(items[head.bare :])
        word = items[0].word if head.bare and items else value_of(head)
        self.set("measurement", file_name(word, []), head.word)

    def multigroup(self, head: Item, items: list[Item]) -> None:
        self.set("multigroup", _one_name(head, items), head.word)

    def margins(self, head: Item, items: list[Item]) -> None:
        no_value(head)
        self.set("margins", tuple(items), head.word)

    def nest(self, head: Item, items: list[Item]) -> None:
        no_value(head)
        if not items:
            raise InputError("'nest' needs a name and alternatives", head.word.place, _NEST)
        for item in items:
            name, nests = item.word, self.values.get("choice.nests", ())
            if name.key == "by" and item.value:
                self.set("choice.nests_by", value_of(item), name)
                continue
            members = listed(item) if item.values else ()
            self.values["choice.nests"] = (*nests, Nest(name, members))  # for its equation's sake
            if len(members) < 2 or not name.text.isidentifier():
                hint = "leave it out: the alternative then stands alone" if members else _NEST
                raise InputError(
                    "a nest has a name and at least two alternatives", name.place, hint
                )
            if name.key in (*PARTS, *(nest.name.key for nest in nests)):
                raise InputError(f"the name '{name.text}' is already in use", name.place)

    def wtpspace(self, head: Item, items: list[Item]) -> None:
        self.set("choice.numeraire", _one_name(head, items), head.word)

    def choice(self, head: Item, items: list[Item]) -> None:
        value = value_of(head)
        layout = one_of(value, ("1", "3", "wide"), "a choice format")
        self.set("choice.files", 0 if layout == "wide" else int(layout), head.word)
        if layout == "wide":
            self.wide_choice(value, items)
            return
        while items:
            kinds = ("alternatives", "choicesets")
            kind = self.scope.keyword(items[0].word, kinds, "a file of choice data")
            file, items = _leading_file(items[0], items[1:])
            if file.id_column is None:
                message = f"the {kind} file needs its id column"
                raise InputError(message, file.word.place, "add id=… after the file's name")
            self.set(
                "choice.alternatives" if kind == "alternatives" else "choice.sets", file, file.word
            )
        given = [name in self.values for name in ("choice.alternatives", "choice.sets")]
        if given != [value.text == "3"] * 2:
            message = (
                "'choice = 3' needs an alternatives and a choicesets file, 'choice = 1' neither"
            )
            raise InputError(message, value.place)

    def wide_choice(self, wide: Word, items: list[Item]) -> None:
        fields = {"alternatives": "choice.wide_alternatives", "available": "choice.available"}
        for item in items:
            key = self.scope.keyword(item.word, fields, "a list of wide choice data")
            self.set(fields[key], listed(item), item.word)
        if len(self.values.get("choice.wide_alternatives", ())) < 2:
            hint = "list at least two, as in alternatives=(train car bus)"
            raise InputError("'choice = wide' needs its alternatives", wide.place, hint)

    def outfile(self, head: Item, items: list[Item]) -> None:
        file, items = _leading_file(head, items)
        wanted: dict[str, Any] = {}
        for position, item in enumerate(items):
            contents = (
                "classification",
                "prediction",
                *_OUTFILE_FLAGS,
                *_OUTFILE_DRAWS,
                "seed",
                "keep",
            )
            if item.word.key in STATEMENTS["output"] and item.word.key not in contents:
                # `outfile` may stand in the middle of `output`, which goes on from here.
                for rest in items[position:]:
                    with self.scope.gather():
                        self.setting("output", rest)
                break
            key = self.scope.keyword(item.word, contents, "something that 'outfile' writes")
            self.scope.used(f"outfile {key}", item.word.place)
            if key == "keep":
                wanted["keep"] = _kept(item, items[position + 1 :])
                break
            if key == "seed":
                wanted["seed"] = whole_number(value_of(item), 0, LARGEST_SEED)
                continue
            if key in _OUTFILE_DRAWS:
                field, usual, most = _OUTFILE_DRAWS[key]
                wanted[field] = usual if item.bare else whole_number(value_of(item), 1, most)
                continue
            if key in _OUTFILE_FLAGS:
                no_value(item)
                wanted |= {_OUTFILE_FLAGS[key]: True} if _OUTFILE_FLAGS[key] else {}
                continue
            kinds = ("posterior", "model") if key == "classification" else ("posterior",)
            kind = "posterior" if item.bare else one_of(value_of(item), kinds, f"a kind of {key}")
            wanted["model_classification" if kind == "model" else key] = True
        drawn = wanted.keys() & {"simulations", "imputations"}
        if "seed" in wanted and not drawn:
            raise InputError(
                "an outfile's seed is for 'simulation' or 'imputation'", file.word.place
            )
        if drawn and len(wanted.keys() - {"keep", "seed"}) > 1:
            kind = "simulated" if "simulations" in drawn else "imputed"
            message = f"{kind} data need an outfile of their own"
            raise InputError(message, file.word.place)
        self.values["files.outfiles"] += (Outfile(file, **wanted),)


def _leading_file(keyword: Item, items: list[Item]) -> tuple[FileName, list[Item]]:
    if keyword.value:
        items = [Item(keyword.value), *items]
    if not items:
        raise InputError(f"'{keyword.word.text}' needs a file name", keyword.word.place)
    count = 1
    while count < len(items) and items[count].word.key in FILE_SETTINGS:
        count += 1
    return file_name(items[0].word, items[1:count]), items[count:]


def _kept(keep: Item, items: list[Item]) -> tuple[Word, ...]:
    """The columns of `keep a, b` or `keep=a, b`."""
    if keep.values is not None:
        raise InputError("'keep' lists its names without brackets", keep.word.place)
    for item in items:
        no_value(item)
    first = [keep.value] if keep.value else []
    return with_ranges([*first, *(item.word for item in items)])


def _one_name(head: Item, items: list[Item]) -> Word:
    """Of `keyword name` or `keyword=name`."""
    _nothing_more(items[head.bare :])
    return name_of(items[0]) if head.bare and items else value_of(head)


def _nothing_more(items: list[Item]) -> None:
    if items:
        word = items[0].word
        raise InputError(f"did not expect '{word.text}' here", word.place, "put a ';' before it")


def _refuse_unsupported(statement: str, word: Word) -> None:
    if word.key in UNSUPPORTED.get(statement, ()):
        raise UnsupportedError(word.key, word.place, "remove it to fit the model without it")


def _refuse_unsupported_form(statement: str, item: Item) -> None:
    key, place = item.word.key, item.word.place
    if statement == "output" and key.startswith("write"):  # Latent GOLD has one for most tables
        known = [word for word in STATEMENTS["output"] if word.startswith("write")]
        if key not in known and not nearest(key, known).startswith("did you mean"):
            raise UnsupportedError(key, place, "remove it to fit the model without it")


def override_text(name: str, value: str) -> str:
    """The option statement that `--set name=value` stands for."""
    keyword, _, setting = name.lower().rpartition(".")
    if not keyword and setting in (*STATEMENTS, "margins", "nest"):
        return f"{setting} {value};"
    if not keyword and setting in OTHER_STATEMENTS:
        return f"{setting}={value};"
    owners = [keyword] if keyword else [k for k, known in STATEMENTS.items() if setting in known]
    if not owners:
        known = [*STATEMENTS, *(word for settings in STATEMENTS.values() for word in settings)]
        message = f"--set {name}: this is neither an option nor a latent variable"
        raise InputError(message, hint=nearest(setting, known))
    switch = value.lower() in ("", "true", "yes", "on")
    return f"{owners[0]} {setting}{'' if switch else '=' + value};"
