"""What a reader is shown for a variable, a category or a class: its label, where it has one."""

from __future__ import annotations

import re
from collections import Counter

from lcsyntax.results.glossary import Naming
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.support.labels import Label, Part, parts

_DENIAL = re.compile(r"(no|not|never|none|false|nein|non|nee|nej|não|nie)\b", re.IGNORECASE)
_SUFFIXES = {
    "[=0]": "First {}",
    "[-1]": "Previous {}",
    "#zero": "{}, extra zeros",
    "#one": "{}, extra ones",
    "#random": "Coefficient of {}",
    "#log": "Log of the coefficient of {}",
}


def _told_apart(labels: dict[str, str]) -> dict[str, str]:
    """A label that several share gets the code or name that it stands for."""
    uses = Counter(labels.values())
    return {key: x if uses[x] == 1 else f"{x} ({key})" for key, x in labels.items() if x}


class Names:
    def __init__(self, model: ModelReport | None = None) -> None:
        self.labelled = model is not None
        variables = model.get("variables", []) if model else []
        self.of_variables = _told_apart({x["name"]: x.get("label", "") for x in variables})
        self._families = {x["name"]: x["type"] for x in variables}
        self._categorical = {x["name"] for x in variables if x["categories"]}
        self.of_categories = {
            x["name"]: _told_apart(
                x.get("labelled_values") or dict(zip(x["categories"], x.get("value_labels", [])))
            )
            for x in variables
        }
        for name, shown in model.get("classes", {}).items() if model else ():
            self.of_categories[name] = {str(k): x for k, x in enumerate(shown["names"], 1)}

        # Where each wave has its own variable, a name holds for all waves only if all share it.
        self._unlike_waves = {
            row["latent"]
            for row in (model.get("wave_shares", []) if model else ())
            if row["wave"] in self.of_categories
            and self.of_categories[row["wave"]] != self.of_categories[row["latent"]]
        }

    def variable(self, name: str) -> str:
        return self.of_variables.get(name, name)

    def spread_of(self, name: str) -> str:
        """What the equation `y;` estimates."""
        family = self._families.get(name, "continuous").split()[0]
        return {"continuous": "Variance", "lognormal": "Variance of the log"}.get(
            family, "Dispersion"
        )

    def has_categories(self, name: str) -> bool:
        return name in self._categorical

    def heading(self, name: str) -> str:
        """The name and the label, unless the label starts with the name."""
        label = self.variable(name)
        return label if re.match(rf"{re.escape(name)}\b", label, re.I) else f"{name}: {label}"

    def affirmative(self, variable: str, codes: list[str]) -> str:
        """Of two answers, one says all. It is the second, unless that alone is a denial."""
        first, second = (bool(_DENIAL.match(self.category(variable, code))) for code in codes)
        return codes[0] if second and not first else codes[1]

    def effect(self, text: str) -> tuple[str, str]:
        """`brand(2)` becomes the variable's label and the level's; a slope has no level."""
        label = parts(text)
        name, suffix, level = label.subject
        if label.arrow or label.given or label.left[1:] or suffix or name not in self.of_categories:
            return self.term(text), ""
        return self.variable(name), "" if level is None else self.category(name, level)

    def category(self, variable: str, code: object) -> str:
        """The label of a category, or of a class by its number. None stands for the mean."""
        own = self.of_categories.get(parts(variable).subject.variable, {})
        return "mean" if code is None else own.get(str(code), str(code))

    def _shown(self, part: Part) -> Part:
        if part.category is None:
            return part
        return part._replace(category=self.category(part.variable, part.category))

    def term(self, text: str) -> str:
        """`q1(2) <- Class(1)` becomes `q1(Agree) <- Class(Trusting)`. Other text stays as it is."""
        return str(text.changed(self._shown)) if isinstance(text, Label) else text

    def in_words(self, part: Part) -> str:
        """`State[-1](2)` becomes `Previous State: Low`, and a class without a name `State 2`."""
        variable, suffix, code = part
        if (ending := "#" + variable.rpartition("#")[2]) in _SUFFIXES:
            variable, suffix = variable.removesuffix(ending), ending
        name = _SUFFIXES.get(suffix, "{}" + suffix).replace("{}", self.variable(variable))
        if code is None:
            return name
        category = self.category(variable, code)
        return f"{name} {code}" if category == f"{variable} {code}" else f"{name}: {category}"

    def joint_class(self, text: str) -> str:
        """`Class(1)` becomes `Trusting`; a class of several variables keeps their names."""
        label = parts(text)
        alone = not (label.arrow or label.left[1:] or label.subject.suffix)
        own = self.of_categories.get(label.subject.variable, {}) if alone else {}
        return own.get(label.subject.category or "") or self.term(text)

    def stated(self, values: Row) -> str:
        """Such as `Sex = Female, age = 40`."""
        codes = {x: v if isinstance(v, str) else f"{v:.10g}" for x, v in values.items()}
        labels = (self.category(x.removesuffix("[-1]"), code) for x, code in codes.items())
        return ", ".join(f"{self.variable(x)} = {label}" for x, label in zip(values, labels))

    def field(self, row: Row, key: str) -> str:
        """A field that helps to name a tidy row."""
        value, owner = row[key], next((row[k] for k in Naming.VARIABLE.columns if k in row), "")
        if isinstance(value, list):
            return ", ".join(map(self.term, value))
        if key in Naming.CATEGORY.columns:
            return self.category(owner, value)
        if key in Naming.CLASS.columns and isinstance(value, int):
            unlike = "wave" in row and row["latent"] in self._unlike_waves
            return str(value) if unlike else self.category(row.get("latent") or "", value)
        if key in Naming.VARIABLE.columns and value in self.of_variables:
            return self.variable(value)
        if key == "item" and not parts(value).left[1:]:
            title, level = self.effect(value)
            return (
                level
                if level and level != parts(value).subject.category
                else self.term(value)
                if level
                else title
            )
        if key in ("class", "quantity") and value:
            return self.joint_class(value)
        return self.variable(value) if key in ("product", "changed") else str(self.term(value))


class SpeltOutNames(Names):
    """For a paper, where a class without a name is `Class 1` and not a bare number."""

    def __init__(self, model: ModelReport) -> None:
        super().__init__(model)
        self._in_terms = Names(model)
        for name, latent in model["latent"].items():
            numbers = map(str, range(1, len(latent.get("sizes", ())) + 1))
            spelt = {k: f"{name} {k}" for k in numbers}
            self.of_categories[name] = self.of_categories.get(name) or spelt

    def term(self, text: str) -> str:
        return self._in_terms.term(text)

    def field(self, row: Row, key: str) -> str:
        if key in ("given", "outcome") and isinstance(row[key], Label):
            return ", ".join(map(self.in_words, row[key].left))
        return super().field(row, key)
