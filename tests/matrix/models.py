"""The models of the matrix: every kind, and a few hosts with each feature added in turn.

Between them the hosts have every section, so each section meets each feature that it can meet.
"""

import contextlib
import json
import re
import zlib
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
from kinds import ASSIGNED, ITEMS, KINDS, NEST, NODES, TWO, WIDE, Kind, tables
from scipy.special import expit
from support import NO_PRIORS, WORDS

import lcsyntax
from lcsyntax.graph.build import read_models
from lcsyntax.results.features import Feature

CASES = 200
SEARCH = "startvalues moves=0;"  # the classes are far apart, so the starts alone find them
REQUESTS = [*WORDS, "figures", "scoretest"]


@cache
def data():
    """Those of the kinds, with a chain, a factor, a count and two more predictors beside them."""
    found, rng = tables(CASES), np.random.default_rng(9)
    people = found["people.csv"]
    case, rows = people["id"].to_numpy() - 1, len(people)
    state = (rng.random((CASES, 3)) < [0.15, 0.3, 0.3]).cumsum(axis=1).ravel() % 2
    trait, second = rng.normal(size=CASES)[case], people["u"].groupby(case).transform("mean") > 1.2
    for k in "123":
        people[f"s{k}"] = 1 + (rng.random(rows) < expit(3.6 * state - 1.8))
        people[f"f{k}"] = (trait + 0.7 * rng.normal(size=rows)).round(2)
        people[f"time{k}"] = rng.integers(4, 8, 8)[people["set"]]
    people["z"] = rng.integers(2, 7, CASES)[case]
    people["days"] = rng.choice([2, 10, 30], rows)
    people["visits"] = rng.poisson(people["days"] * (0.2 + 0.4 * second))
    people["v"] = people["v"].where(rng.random(rows) < expit(1.5 - 2 * second))
    people["entered"] = people["wave"] + (case % 2)
    people["half"] = case // 7 % 2
    people["own_time"] = people["wave"] + np.where(case % 24 < 8, case % 2, 3 * (case % 24))
    people["ill"] = 1 + (rng.random(CASES)[case] < 0.2 + 0.4 * second)
    people["site"] = case % 20 // 10 * 10 + people["site"]
    people["urban"] = 1 + (people.groupby("site")["a"].transform("sum") % 2)
    found["tasks.csv"]["site"] = people["site"].to_numpy().repeat(3)
    people["dead"] = 1 + ((rng.random((CASES, 3)) < [0, 0.2, 0.2]).cumsum(axis=1).ravel() > 0)
    people["y"] = (people["u"] + people["wave"] * (0.8 * second - 0.3)).round(2)
    found["products.csv"] = pd.DataFrame(
        {
            "scenario": ["now"] * 3 + ["dearer"] * 3,
            "product": ["first", "second", "third"] * 2,
            "price": [1, 2, 3, 2, 2, 3],
            "time": [7, 5, 4] * 2,
        }
    )
    scored = lcsyntax.fit(KINDS["cluster"]._replace(options=NO_PRIORS).text(), people).predict(
        people
    )
    return found | {
        "classified.csv": people.join(scored[["K#1", "K#2"]]),
        "tastes.csv": _with_tastes(people, second, case, rng),
    }


def _with_tastes(people, second, case, rng):
    """Other choices: the effect of the time is lognormal, and two alternatives are nested."""
    price, time = (people[[f"{x}{k}" for k in "123"]].to_numpy() for x in ("price", "time"))
    slope = -np.exp(rng.normal(-0.6, 0.9, CASES))[case, None]
    odds = np.exp((-0.3 - 1.6 * second.to_numpy()[:, None]) * price + slope * (time - 5))
    odds[:, 1:] = odds[:, 1:] ** 2 / np.hypot(odds[:, 1:2], odds[:, 2:])
    return people.assign(pick=1 + (np.log(odds) + rng.gumbel(size=odds.shape)).argmax(axis=1))


@dataclass(frozen=True)
class Study:
    """A model with its tables. Step two has the model that it builds on."""

    kind: Kind
    tables: dict = field(repr=False)
    first: "Study | None" = None

    @property
    def frame(self):
        return self.tables[self.kind.data]

    def declares(self, word):
        return bool(re.search(rf"\b{word}\b", self.kind.variables))

    def having(self, frame=None, variables="", options=""):
        """Also these declarations and options, and this frame in place of its own."""
        kind = self.kind._replace(
            variables=f"{variables} {self.kind.variables}", options=f"{self.kind.options} {options}"
        )
        frame = self.frame if frame is None else frame.reset_index(drop=True)
        return replace(self, kind=kind, tables=self.tables | {kind.data: frame})

    def edited(self, part, old, new):
        return replace(
            self, kind=self.kind._replace(**{part: re.sub(old, new, getattr(self.kind, part))})
        )

    def text(self, requests=REQUESTS):
        """With every section asked for that the model accepts."""
        kind, accepted = self.kind._replace(options=f"{NO_PRIORS} {SEARCH} {self.kind.options}"), []
        kind = kind._replace(options=kind.options.replace("bayes poisson=0;", ""))
        for word in (x for x in requests if f"{x.partition('=')[0]}=" not in kind.options):
            with contextlib.suppress(lcsyntax.InputError):
                accepted += [word] if word in _ALWAYS or read_models(kind.text(word), "m") else []
        return kind.text(" ".join(accepted))

    def fit(self, requests=REQUESTS):
        """In the working folder."""
        if self.first:
            self.first.fit([]).to_json("cluster.json")
        for name, table in self.tables.items():
            if name == self.kind.data or name in self.kind.options:
                table.to_csv(name, index=False)
        try:
            return lcsyntax.fit(self.text(requests), threads=1)
        except lcsyntax.InputError as error:  # only the data show whether a family has them
            if "no scoring equations" not in str(error):
                raise
            return self.fit([x for x in requests if x != "scoringequations"])


_ALWAYS = set(WORDS) - {"scoringequations"}


def models_of(result):
    return json.loads(result.to_json())["models"]


# {classes} and {outcome} take further terms. {slope} turns a shift into one of a choice's utility.
CHOICE = (
    "dependent pick choice;"
    " attribute price columns=(price1 - price3), time columns=(time1 - time3);"
)
HELD = "caseid id; holdout cases site = 3;"
HOSTS = {
    "items": Kind(
        f"{ITEMS} independent x, g nominal; {TWO}",
        "K <- 1 + (b) x + g {classes}; a <- 1 + K {outcome}; b - d <- 1 + K;",
        "output invariance=g partialinvariance waldpower=300; margins g;",
    ),
    "range": Kind(
        f"{ITEMS} latent K nominal 1:2;",
        "K <- 1 {classes}; a <- 1 + K {outcome}; b - d <- 1 + K;",
        "montecarlo replicates=4 LLdiff; output validationLL=2;",
    ),
    "measures": Kind(
        f"{HELD} dependent u continuous, a nominal; independent x; {TWO}",
        "K <- 1 {classes}; a <- 1 | K + (b) x | K {outcome}; u <- 1 | K + x | K;"
        " derive e = exp(b);",
        "output waldpower=300;",
    ),
    "levels": Kind(
        f"groupid site; {ITEMS} latent U group continuous, K nominal 2;",
        "(1) U; K <- 1 + U {classes}; a <- 1 + K {outcome}; b - d <- 1 + K;",
        "margins;",
    ),
    "panel": Kind(
        f"caseid id; {ITEMS} dependent s1 - s3 nominal; {TWO} latent S dynamic nominal 2;",
        "K <- 1 {classes}; S[=0] <- 1 + K; S <- (~tra) 1 | S[-1]; s1 - s3 <- 1 | S;"
        " a <- 1 + K {outcome}; b - d <- 1 + K;",
        "margins;",
    ),
    "growth": Kind(
        f"caseid id; dependent y continuous, a nominal; independent wave, x, g nominal; {TWO}",
        "K <- 1 + g {classes}; y <- 1 | K + wave | K + wave wave + x; a <- 1 + K + wave {outcome};",
        "margins wave=(1 3) g;",
    ),
    "conjoint": Kind(
        f"{HELD} {CHOICE} independent g nominal; {TWO}",
        "K <- 1 + g {classes}; pick <- price | K + time {outcome};",
        f"{WIDE} output wtp=price shares='products.csv' waldpower=300; margins g;",
    ),
    "distal": Kind(
        f"dependent a nominal; independent x; {ASSIGNED}",
        "K <- 1 + x {classes}; a <- 1 + K {outcome};",
        "step3 proportional ml; margins;",
        "classified.csv",
    ),
    "steps": Kind(
        f"{ITEMS} covariate x; distal u continuous; {TWO}",
        "K <- 1 {classes}; a <- 1 + K {outcome}; b - d <- 1 + K;",
    ),
    "groups": Kind(
        f"{ITEMS} dependent u continuous; {TWO}",
        "K <- 1 {classes}; a <- 1 + K {outcome}; b - d <- 1 + K; u <- 1 + K;",
        "multigroup g;",
    ),
}


@dataclass(frozen=True)
class Addition:
    variables: str = ""
    equations: str = ""
    classes: str = ""
    outcome: str = ""
    options: str = ""
    edit: tuple = ("^", "")  # of the declarations
    data: str = ""  # in place of the host's


_CHAIN = "dependent s1 - s3 nominal; latent S dynamic nominal 2;"
_MOVES = "S[=0] <- 1; S <- (~tra) 1 | S[-1]; s1 - s3 <- 1 | S;"
# The other features are weights and designs, which the expansions add to every model.
ADDITIONS = {
    Feature.GROUPS: Addition("groupid site; latent G group nominal 2;", "G <- 1;", "+ G"),
    Feature.SEVERAL_RECORDS: Addition("caseid id;"),
    Feature.GAPS: Addition(
        "dependent v continuous;", "v <- 1 + K;", options="missing includedependent;"
    ),
    Feature.CHAIN: Addition(f"caseid id; {_CHAIN}", _MOVES),
    Feature.CONTINUOUS_TIME: Addition(f"caseid id; timeinterval gap; {_CHAIN}", _MOVES),
    Feature.EXACT_ENTRY: Addition(
        "caseid id; timeinterval gap; dependent dead nominal; latent L dynamic nominal 2 exact=2;",
        "L[=0] <- (i~wei) 1; L <- (q~tra) 1 | L[-1]; dead <- (l~wei) L; i = {{1 0}}; q[2,] = -100;"
        " l = {{1 0 0 1}};",
    ),
    Feature.MISSED_WAVES: Addition(f"caseid id; timeid entered; {_CHAIN}", _MOVES),
    Feature.UNEVEN_WAVES: Addition(f"caseid id; timeid own_time; {_CHAIN}", _MOVES),
    Feature.SINGLE_ANSWERS: Addition("caseid id; dependent ill nominal case;", "ill <- 1 + K;"),
    Feature.CONTINUOUS_LATENT: Addition(
        "dependent f1 - f3 continuous; latent F continuous;",
        "(1) F; f1 - f3 <- 1 + F;",
        outcome="+ {slope} F",
    ),
    Feature.KNOWN_CLASSES: Addition(
        edit=(r"K nominal (1:)?2", "K nominal 2 knownclass=known(1: 1 0, 2: 0 1)")
    ),
    Feature.STEP_TWO: Addition(
        "independent z;", classes="+ z", options="measurement 'cluster.json';", edit=("1:2", "2")
    ),
    Feature.OUTCOMES_APART: Addition("dependent u continuous;", "u <- 1 + K;"),
    Feature.FREE_GROUPS: Addition(options="multigroup half;"),
    Feature.EXPOSURE: Addition("dependent visits poisson exposure=days;", "visits <- 1 + K;"),
    Feature.PRODUCTS: Addition(
        "independent z;", classes="+ z + z z", outcome="+ {slope} z + {slope} z z"
    ),
    Feature.ATTRIBUTE_PRODUCTS: Addition(outcome="+ time time"),
    Feature.SPLINES: Addition("independent z bspline degree=2 knots=1;", classes="+ z"),
    Feature.PREDICTING_OUTCOME: Addition(
        "dependent o ordinal;", "o <- 1 + K;", outcome="+ {slope} o"
    ),
    Feature.ASSOCIATIONS: Addition("dependent f1 - f2 continuous;", "f1 f2 <- 1 + K; f1 <-> f2;"),
    Feature.CHOICES: Addition(CHOICE, "pick <- price | K + time;", options=WIDE),
    Feature.SCALE_MODEL: Addition("independent w;", "{y} <<- w;"),
    Feature.REGRET: Addition(edit=("pick choice", "pick choice rrm")),
    Feature.RANDOM_COEFFICIENTS: Addition(
        options=NODES, edit=(", time", ", time random"), data="tastes.csv"
    ),
    Feature.LOGNORMAL_COEFFICIENTS: Addition(
        options=NODES, edit=(", time", ", time random=neglognormal"), data="tastes.csv"
    ),
    Feature.WTP_SPACE: Addition(options="wtpspace price;", data="tastes.csv"),
    Feature.NESTS: Addition(options=NEST, data="tastes.csv"),
    Feature.FORMULAS: Addition(
        "define root = sqrt(days); independent root;", outcome="+ {slope} root"
    ),
    Feature.LIMITS: Addition(
        "dependent capped continuous censored floor=0 ceiling=3;", "capped <- 1 + K;"
    ),
    Feature.TWO_PARTS: Addition(
        "dependent spent gamma zeroinflated;", "spent <- 1 + K; spent#zero <- 1 + K;"
    ),
}


def _new_statements(statements, present):
    return "".join(x for x in re.findall(r"[^;]+;", statements) if x.strip() not in present)


def _hosting(host, addition):
    if addition.data and "pick" not in host.variables:
        return _hosting(host, Addition())
    slots = {"slope": "price", "y": "pick"} if "pick" in host.variables else {"slope": "", "y": "a"}
    equations = host.equations.format(classes=addition.classes, outcome=addition.outcome)
    variables = re.sub(*addition.edit, host.variables)
    options = host.options.replace("wtp=price", "") if "rrm" in variables else host.options
    return host._replace(
        variables=variables + _new_statements(addition.variables, variables),
        equations=(_new_statements(addition.equations, equations) + equations).format(**slots),
        options=options + _new_statements(addition.options, options),
        data=addition.data or host.data,
    )


def _is_new(kind, host):
    """The host accepts the addition, and did not have it already."""
    try:
        read_models(kind.text(), "m")
    except lcsyntax.InputError:
        return False
    if "LLdiff" in kind.options and "knownclass" in kind.variables:
        return False
    return kind != _hosting(host, Addition())


# The data have two classes, so a third would be empty.
MODELS = KINDS | {
    "discrete_factor": KINDS["discrete_factor"]._replace(variables=f"{ITEMS} latent K ordinal 2;")
}
MODELS["interaction"] = KINDS["choice"]._replace(
    equations="K <- 1; pick <- price | K + brand + price brand;"
)
MODELS["factors"] = Kind(
    f"{ITEMS} dependent s1 - s3 nominal; {TWO} latent S nominal 2;",
    "K <- 1; S <- 1 + K; a - d <- 1 + K; s1 - s3 <- 1 + S;",
)
MODELS["tastes"] = Kind(
    "caseid id; dependent pick choice; independent half; define cost = price * (1 + half);"
    " attribute price columns=(price1 - price3), cost random correlated,"
    " time random=neglognormal correlated columns=(time1 - time3);",
    "pick <- cost + time;",
    f"{WIDE} {NODES} output wtp=price shares='products.csv';",
    "tastes.csv",
)
MODELS["hazards"] = KINDS["continuous_time"]._replace(
    variables="caseid id; timeinterval gap; independent x, g nominal; " + _CHAIN,
    equations=_MOVES.replace("1 | S[-1]", "1 | S[-1] + (~tra) x | S[-1] + (~tra) g | S[-1]"),
    options="margins gap=(1 3) g;",
)
MODELS |= {name: _hosting(host, Addition()) for name, host in HOSTS.items()}
MODELS |= {
    f"{name}+{feature.name.lower()}": kind
    for name, host in HOSTS.items()
    for feature, addition in ADDITIONS.items()
    if feature is not Feature.OUTCOMES_APART or "step3" in host.options
    if _is_new(kind := _hosting(host, addition), host)
}
MODELS["group_answer"] = MODELS["levels"]._replace(
    variables=MODELS["levels"].variables + "dependent urban nominal group;",
    equations=MODELS["levels"].equations + "urban <- 1 + U;",
)
# Group classes beside a random intercept have several maxima.
MODELS["levels+groups"] = MODELS["levels+groups"]._replace(options="startvalues sets=96;")


def study(name):
    kind, first = MODELS[name], None
    if "cluster.json" in kind.options:
        host = name.partition("+")[0]
        first = Study(MODELS[host if host in HOSTS else "cluster"], data())
        first = first.edited("variables", "1:2", "2").edited("options", "classified", "first")
    return Study(kind, data(), first)


def is_in_seeded_part(cell, one_in):
    return zlib.crc32(cell.encode()) % one_in == 0
