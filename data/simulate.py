"""Write every simulated file of this folder: `python data/simulate.py [FOLDER]`.

It uses numpy alone, so that the data are an independent check on lcfit. README.md says which
values are a paper's estimates and which are made up.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

SEED = 1


def effect_coded(free, *axes):
    """Append along each axis the category that makes the effects sum to zero."""
    full = np.array(free, dtype=float)
    for axis in axes or (0,):
        full = np.concatenate([full, -full.sum(axis, keepdims=True)], axis)
    return full


def rank(random, logits):
    """Categories from 0, best first: sorting Gumbel utilities gives the ranking logit model."""
    return np.argsort(-(logits + random.gumbel(size=np.shape(logits))), axis=-1)


def choose(random, logits):
    return rank(random, logits)[..., 0]


def draw(random, sizes, count):
    return choose(random, np.tile(np.log(sizes), (count, 1)))


def long(**columns):
    """Broadcast the columns against each other; the last axis runs fastest."""
    return dict(zip(columns, (array.ravel() for array in np.broadcast_arrays(*columns.values()))))


VALUES = {
    "GClass": effect_coded([0.4070, -0.1635]),
    "Class": effect_coded([0.4225, 2.1584]),
    "by GClass": effect_coded([[0.5049, -0.5055], [-0.2609, -0.4431]], 0, 1),
    "NY_GDP_PCAP_CD": effect_coded([-0.0348, -0.1978]),
    "SG_GEN_PARL_ZS": effect_coded([0.0131, -0.0368]),
    # Set by aim, then set by aim by class.
    "aims": effect_coded(
        [[1.1910, -0.3978, -0.1033], [0.5337, -0.2167, 0.3042], [1.0095, -0.2940, -0.6793]], 1
    ),
    "aims by Class": effect_coded(
        [
            [[1.2961, -0.6177], [-0.3249, 0.7466], [-0.3779, -0.5053]],
            [[0.4073, 0.4091], [-0.1541, -0.4490], [0.0488, 0.2100]],
            [[1.3119, -0.5376], [-0.6162, 0.0593], [-0.5503, 0.0632]],
        ],
        1,
        2,
    ),
}


def values(random):
    countries, each = 48, 57
    country = np.repeat(np.arange(countries), each)
    gdp = random.uniform(6.5, 11.2, countries).round(2)[country, None]
    women = random.gamma(3, 6.4, countries).round(1)[country, None]
    group = draw(random, np.exp(VALUES["GClass"]), countries)[country]
    logits = VALUES["Class"] + VALUES["by GClass"][group]
    logits += gdp * VALUES["NY_GDP_PCAP_CD"] + women * VALUES["SG_GEN_PARL_ZS"]
    utility = VALUES["aims"] + VALUES["aims by Class"].transpose(2, 0, 1)[choose(random, logits)]
    return long(
        country=np.array([f"C{number + 1:02}" for number in country])[:, None, None],
        id=np.arange(len(country))[:, None, None] + 1,
        NY_GDP_PCAP_CD=gdp[:, None],
        SG_GEN_PARL_ZS=women[:, None],
        set=np.arange(1, 4)[:, None],
        value=rank(random, utility)[..., :2] + 1,
    )


def values_alternatives(_):
    rows = np.arange(12)
    aims = {
        f"int{s + 1}": np.where(rows // 4 == s, (rows % 4 + 1).astype(str), ".") for s in range(3)
    }
    return {"alt": rows + 1} | aims


def values_sets(_):
    return {"set": np.arange(1, 4)} | {f"alt{a}": np.arange(3) * 4 + a for a in range(1, 5)}


def centred(effects, axis=-1):
    return np.array(effects) - np.mean(effects, axis, keepdims=True)


def answers(random, chances, prefix="y"):
    """One 0/1 column per item, for chances of case by item."""
    ones = (random.uniform(size=chances.shape) < chances).astype(int)
    return {f"{prefix}{item}": column for item, column in enumerate(ones.T, 1)}


def logistic(logits):
    return 1 / (1 + np.exp(-logits))


def tabulate(columns):
    """The distinct rows, with their counts in `n`."""
    rows, counts = np.unique(np.column_stack(list(columns.values())), axis=0, return_counts=True)
    typed = {name: row.astype(columns[name].dtype) for name, row in zip(columns, rows.T)}
    return typed | {"n": counts}


def survey(random, columns, classes):
    """Half of the hard-to-reach, who are mostly in class 1, do not answer; weights undo that."""
    weight = 1 + (random.uniform(size=len(classes)) < np.where(classes == 0, 0.6, 0.2))
    reached = random.uniform(size=len(classes)) < 1 / weight
    columns = columns | {"weight": (weight / weight[reached].mean()).round(4)}
    return tabulate({name: column[reached] for name, column in columns.items()})


def ranked_aims(random, utility):
    """The rank of each aim: 1, 2, or 0 for the two that were not picked."""
    ranks = np.argsort(rank(random, utility), axis=-1) + 1
    return np.where(ranks <= 2, ranks, 0)


# Per item, the effects of the two factors. The paper prints +2.86, but effects sum to zero.
RESPONDENTS = {
    "purpose": [[-1.12, 0.26, 0.86], [-2.86, -0.82, 3.68]],
    "accuracy": [[-0.52, 0.52], [-1.32, 1.32]],
    "understanding": [[-1.61, 1.61], [0.58, -0.58]],
    "cooperation": [[-2.96, -0.60, 3.56], [-0.57, -0.12, 0.69]],
}


def respondents(random):
    factors = random.uniform(size=(20_000, 2)) < [0.3, 0.4]
    logits = {item: (factors - 0.6) @ np.array(effects) for item, effects in RESPONDENTS.items()}
    return tabulate({item: choose(random, logit) + 1 for item, logit in logits.items()})


ABORTION = {
    "intercept": np.array([-0.34, 0.60, 3.33, 1.59]),
    # Class by year. The paper prints -0.04 for class 1 in 1985, but effects sum to zero.
    "year": centred(
        [
            [0.14, -0.11, 0.04, -0.06],
            [0.26, -0.46, -0.44, 0.64],
            [0.47, -0.35, -0.26, 0.14],
            [-0.58, -1.11, 1.43, 0.26],
        ]
    ),
    "religion": centred([-0.53, 0.20, -0.10, 0.42]),
    # In two equally common kinds of district; the means are the printed sizes.
    "sizes": np.array([[0.48, 0.34, 0.08, 0.11], [0.12, 0.22, 0.40, 0.27]]),
}


def abortion(random):
    district = np.repeat(np.arange(54), 15)
    classes = choose(random, np.log(ABORTION["sizes"])[draw(random, [0.5, 0.5], 54)[district]])
    religion = draw(random, [0.15, 0.35, 0.15, 0.35], len(district))[:, None]
    logits = ABORTION["intercept"][classes, None] + ABORTION["year"][classes]
    return long(
        district=district[:, None] + 1,
        id=np.arange(len(district))[:, None] + 1,
        religion=religion + 1,
        year=np.arange(1983, 1987),
        yes=random.binomial(7, logistic(logits + ABORTION["religion"][religion])),
    )


SHOES = {
    "fashion": [3.03, -0.17, 1.20],
    "quality": [-0.09, 2.72, 1.12],
    "price": [-0.39, -0.36, -0.56],
    "nothing": [1.29, 0.19, -0.43],
}
SHOE_BUYERS = {"1": centred([0.5, -0.3, 0.3]), "female": [0.6, 0, -0.6], "age": [-0.5, 0.5, 0]}
# Twelve pairs and "none of these"; the last two sets are never shown.
SHOE_PRODUCTS = np.array(
    [[i // 6, i // 3 % 2, (2 * i + i // 3) % 5 + 1, 0] for i in range(12)] + [[0, 0, 0, 1]]
)
SHOE_SETS = np.array(
    [[i, (i + 4) % 12, (2 * i + 9) % 12, 12] for i in (0, 1, 2, 4, 5, 6, 8, 11, 9, 10)]
)


def shoes(random):
    female, age = random.randint(2, size=(400, 1)), random.randint(-1, 2, size=(400, 1))
    logits = SHOE_BUYERS["1"] + female * SHOE_BUYERS["female"] + age * SHOE_BUYERS["age"]
    utility = (SHOE_PRODUCTS @ np.array(list(SHOES.values()))).T[choose(random, logits)]
    return long(
        id=np.arange(1, 401)[:, None],
        female=female,
        age=age,
        set=np.arange(1, 9),
        bought=choose(random, utility[:, SHOE_SETS[:8]]) + 1,
    )


def shoes_alternatives(_):
    return {"alt": np.arange(1, 14)} | dict(zip(SHOES, SHOE_PRODUCTS.T))


def shoes_sets(_):
    return {"set": np.arange(1, 11)} | {f"alt{a + 1}": SHOE_SETS[:, a] + 1 for a in range(4)}


TEAM = np.repeat(np.arange(88), 10)
# Chances are class by item; logits are those of the second class, high variety.
TASK_CLASSES = {
    "chances": np.array([[0.17, 0.30, 0.22, 0.44, 0.17], [0.54, 0.71, 0.97, 0.83, 0.94]]),
    "sizes": [0.37, 0.63],
    "logits": np.array([-0.35, 1.29]),
}
TASK_INTERCEPT = {
    "chances": np.array([[0.14, 0.27, 0.19, 0.42, 0.16], [0.51, 0.71, 0.96, 0.83, 0.93]]),
    "mean": 0.76,
    "sd": 0.96,
    "effects": {},
}
TASK_COVARIATES = {
    "chances": np.array([[0.14, 0.27, 0.20, 0.41, 0.17], [0.51, 0.71, 0.96, 0.83, 0.93]]),
    "mean": 0.90,
    "sd": 0.91,
    "effects": {
        "born": centred([-0.34, -0.17, 0.10, 0.41]),
        "tenure": centred([-0.33, -0.11, 0.44]),
        "hours": centred([-0.52, 0.34, 0.19]),
        "gender": centred([-0.13, 0.13]),
    },
}


def employees(random, chances, logits):
    high = (random.logistic(size=len(TEAM)) < logits).astype(int)
    return {"team": TEAM + 1} | answers(random, chances[high])


def task_classes(random):
    logits = TASK_CLASSES["logits"][draw(random, TASK_CLASSES["sizes"], 88)]
    return employees(random, TASK_CLASSES["chances"], logits[TEAM])


def task_random_intercept(random, truth):
    logits, covariates = random.normal(truth["mean"], truth["sd"], 88)[TEAM], {}
    for name, effects in truth["effects"].items():
        covariates[name] = random.randint(len(effects), size=len(TEAM)) + 1
        logits += effects[covariates[name] - 1]
    return employees(random, truth["chances"], logits) | covariates


# Logits of the low, medium and high class.
MATHEMATICS = {
    "1": [0, 0.82, -0.70],
    "ses": [0, 0.83, 1.36],
    "isi": [0, 1.15, 2.28],
    "female": [0, -0.61, -1.03],
    "cito": [0, 1.85, 3.08],
}
MATHEMATICS_CHANCES = logistic(np.array([[-1.6], [0], [1.6]]) + np.linspace(-0.8, 1.2, 18))
# The effects of standard normal school variables; the second pair's logits correlate 0.6.
SCHOOL_SCALED = np.array([[0, 1.11, 2.25]])
SCHOOL_CORRELATED = np.array([[0, 1.11, 2.25 * 0.6], [0, 0, 2.25 * 0.8]])


def mathematics(random, school_effects):
    school = np.repeat(np.arange(97), 22)
    ses, isi = random.normal(size=(2, len(school))).round(1) + 0.0
    female, cito = random.randint(2, size=len(school)), random.randint(2, size=97)[school]
    design = np.column_stack([np.ones(len(school)), ses, isi, female, cito])
    logits = design @ np.array(list(MATHEMATICS.values()))
    logits += (random.normal(size=(97, len(school_effects))) @ school_effects)[school]
    columns = {"school": school + 1, "ses": ses, "isi": isi, "female": female, "cito": cito}
    return columns | answers(random, MATHEMATICS_CHANCES[choose(random, logits)])


EUROPE = {
    "mean": -0.27,
    "sd": 1.61,
    "utility": centred([[1.08, 0.07, 0.41, -1.56], [0.32, 0.27, -0.66, 0.08]]),
}


def europe(random):
    country = np.repeat(np.arange(32), 100)
    logits = random.normal(EUROPE["mean"], EUROPE["sd"], 32)[country]
    classes = (random.logistic(size=len(country)) < logits).astype(int)
    return long(
        country=country[:, None] + 1,
        id=np.arange(len(country))[:, None] + 1,
        set=1,
        aim=np.arange(1, 5),
        rank=ranked_aims(random, EUROPE["utility"][classes]),
    )


# A vote's logit is 2.5 - steepness * (ideal point - position)².
SENATE = {
    "polarization": 4.164,
    "positions": np.linspace(-0.1, 1.1, 20),
    "steepness": np.tile([8.0, 10.0], 10),
}


def senate(random):
    republican, scores = np.arange(1000) % 2, np.linspace(0, 1, 4)
    point = scores[choose(random, (SENATE["polarization"] * republican[:, None] - 2) * scores)]
    logits = 2.5 - SENATE["steepness"] * (point[:, None] - SENATE["positions"]) ** 2
    return {"republican": republican} | answers(random, logistic(logits), "v")


WORK = {
    # Wave by class. The printed 0.00 has no logit and is 0.01 here.
    "sizes": np.array([[0.31, 0.41, 0.01, 0.27], [0.19, 0.42, 0.05, 0.34]]),
    "chances": np.array(
        [
            [0.84, 0.96, 0.95, 0.84, 0.93, 0.99],
            [0.20, 0.77, 0.31, 0.41, 0.70, 0.88],
            [0.79, 0.76, 0.77, 0.64, 0.10, 0.30],
            [0.11, 0.19, 0.12, 0.14, 0.21, 0.30],
        ]
    ),
}


def work_values(random):
    late = np.arange(24_000) % 2
    classes = choose(random, np.log(WORK["sizes"])[late])
    return survey(random, {"late": late} | answers(random, WORK["chances"][classes]), classes)


AIMS = {
    "sizes": np.array([[0.62, 0.38], [0.66, 0.34]]),
    "utility": centred([[1.05, -1.06, -0.33, 0.33], [-0.41, 0.37, -1.07, 1.11]]),
    "order_late": 0.89,
}


def weighted_aims(random):
    late, order = np.arange(6000) % 2, np.array([1, 0, 0, 0])
    classes = choose(random, np.log(AIMS["sizes"])[late])
    utility = AIMS["utility"][classes] + AIMS["order_late"] * np.outer(late, order)
    ranks = {f"aim{aim}": column for aim, column in enumerate(ranked_aims(random, utility).T)}
    table = survey(random, {"late": late} | ranks, classes)
    return long(
        id=np.arange(len(table["n"]))[:, None] + 1,
        **{name: table[name][:, None] for name in ("n", "weight", "late")},
        set=1,
        aim=np.arange(1, 5),
        order_late=np.outer(table["late"], order),
        rank=np.column_stack([table[name] for name in ranks]),
    )


MARKOV = {
    "initial": [0.7, 0.3],
    "transitions": np.array([[0.85, 0.15], [0.25, 0.75]]),
    "chances": np.array([[0.1, 0.2, 0.25], [0.85, 0.8, 0.7]]),
}


def markov(random):
    states = [draw(random, MARKOV["initial"], 400)]
    for _ in range(4):
        states.append(choose(random, np.log(MARKOV["transitions"])[states[-1]]))
    columns = long(id=np.arange(1, 401)[:, None], wave=np.arange(1, 6))
    return columns | answers(random, MARKOV["chances"][np.ravel(states, "F")])


THREE_STEP = {"mean": -0.5, "x": 1.2, "chances": np.array([[0.25] * 5, [0.75] * 5])}


def three_step(random):
    x = random.normal(size=2000).round(1) + 0.0
    second = random.logistic(size=len(x)) < THREE_STEP["mean"] + THREE_STEP["x"] * x
    return {"x": x} | answers(random, THREE_STEP["chances"][second.astype(int)])


def tasks(people, each, offered):
    """The columns that name the rows of one-file choice data."""
    return {
        "id": np.arange(1, people + 1)[:, None, None],
        "task": np.arange(1, each + 1)[:, None] + np.zeros(offered, int),
    }


def chosen(random, utility):
    return (choose(random, utility)[..., None] == np.arange(utility.shape[-1])).astype(int)


# By class: those who save money, and those who save time.
TRAVEL = {"price": [-0.09, -0.025], "hours": [-0.3, -1.1], "changes": [-0.2, -0.9]}


def tickets(random, people, each):
    shape = people, each, 3
    price, hours = random.randint(2, 9, shape) * 10, random.randint(4, 11, shape) / 2
    return {"price": price, "hours": hours, "changes": random.randint(3, size=shape)}


def travel(random):
    offers, business = tickets(random, 300, 8), random.randint(2, size=(300, 1, 1))
    classes = (random.logistic(size=business.shape) < 1.5 * business - 1.2).astype(int)
    utility = sum(offers[name] * np.array(TRAVEL[name])[classes] for name in TRAVEL)
    return long(**tasks(300, 8, 3), business=business, **offers, chosen=chosen(random, utility))


def travel_products(_):
    return {
        "product": ["express", "regional", "coach"],
        "price": [70, 40, 20],
        "hours": [2, 3.5, 5],
        "changes": [0, 1, 0],
    }


SCALE = {"careless": -1.4, "share": 0.3}


def travel_scale(random):
    offers, classes = tickets(random, 500, 10), random.randint(2, size=(500, 1, 1))
    utility = sum(offers[name] * np.array(TRAVEL[name])[classes] for name in TRAVEL)
    utility *= 2 * np.exp(SCALE["careless"] * (random.uniform(size=classes.shape) < SCALE["share"]))
    return long(**tasks(500, 10, 3), **offers, chosen=chosen(random, utility))


# The mean and SD of each coefficient.
TASTES = {"price": (-0.05, 0), "hours": (-0.7, 0.5), "changes": (-0.5, 0.6)}


def travel_mixed(random):
    offers = tickets(random, 300, 8)
    utility = sum(offers[name] * random.normal(*TASTES[name], (300, 1, 1)) for name in TASTES)
    return long(**tasks(300, 8, 3), **offers, chosen=chosen(random, utility))


# In money: the mean and SD of the log of the price's weight, and of what an hour and a change cost.
MONEY = {"log": (-3, 0.6), "business": -0.5, "hours": (14, 6), "changes": (10, 0)}


def travel_money(random):
    offers, business = tickets(random, 400, 10), random.randint(2, size=(400, 1, 1))
    own = {x: random.normal(*MONEY[x], business.shape) for x in ("log", "hours", "changes")}
    cost = offers["price"] + sum(own[name] * offers[name] for name in ("hours", "changes"))
    utility = -np.exp(own["log"] + MONEY["business"] * business) * cost
    return long(**tasks(400, 10, 3), business=business, **offers, chosen=chosen(random, utility))


COMMUTE = {"cost": -0.25, "time": -1.5, "lambda": 0.5}


def commute(random):
    """Bus and rail are a nest. A holder of a season ticket pays no fare."""
    season, car_av = random.uniform(size=(2, 2000)) < [[0.25], [0.8]]
    price, minutes = random.randint(2, 13, (3, 2000)), random.randint(15, 70, (3, 2000))
    paid = price * np.array([np.ones(2000), ~season, ~season])
    utility = [[0.5], [0], [0.3]] + COMMUTE["cost"] * paid + COMMUTE["time"] * np.log(minutes)
    within = utility[1:] / COMMUTE["lambda"]
    upper = [np.where(car_av, utility[0], -np.inf), COMMUTE["lambda"] * np.logaddexp(*within)]
    mode = choose(random, np.transpose(upper)) * (1 + choose(random, within.T))
    modes = np.array(["car", "bus", "rail"])
    return (
        {"season": season.astype(int), "car_av": car_av.astype(int), "mode": modes[mode]}
        | {f"{name}_price": column for name, column in zip(modes, price)}
        | {f"{name}_minutes": column for name, column in zip(modes, minutes)}
    )


# By class: the intercept and slope of a score, and the logit of no costs and the log of their mean.
RECOVERY = {"score": np.array([[70, 8], [45, -5]]), "zero": [0.8, -1.2], "costs": [4.5, 6]}


def recovery(random):
    classes, year = draw(random, [0.6, 0.4], 400)[:, None], np.arange(5)
    start, slope = np.moveaxis(RECOVERY["score"][classes], 2, 0)
    score = random.normal(start + slope * year, 12).round().clip(20, 100)
    costs = random.gamma(2, np.exp(np.array(RECOVERY["costs"])[classes]) / 2, score.shape)
    none = random.logistic(size=score.shape) < np.array(RECOVERY["zero"])[classes]
    costs = np.where(none, 0, np.ceil(costs)).astype(int)
    return long(id=np.arange(1, 401)[:, None], year=year, score=score.astype(int), costs=costs)


# Class by feature.
FEATURES = centred([[1.5, 1.0, 0.2, -0.4, -0.8, -1.5], [-1.0, 0.3, -0.6, 1.6, 0.9, -1.2]])


def features(random):
    shown = np.argsort(random.uniform(size=(200, 6, 6)), axis=2)[..., :4]
    utility = FEATURES[draw(random, [0.6, 0.4], 200)[:, None, None], shown]
    best = chosen(random, utility)
    worst = chosen(random, np.where(best, -np.inf, -utility))
    return long(**tasks(200, 6, 4), feature=shown + 1, answer=best - worst)


VISITS = {"visits <- 1": 0.8, "visits <- ill": 0.6, "zero <- 1": 0.3, "zero <- insured": -1.4}


def visits(random):
    ill, insured = random.randint(2, size=(2, 1500))
    never = random.logistic(size=1500) < VISITS["zero <- 1"] + VISITS["zero <- insured"] * insured
    count = random.poisson(np.exp(VISITS["visits <- 1"] + VISITS["visits <- ill"] * ill))
    return {"ill": ill, "insured": insured, "visits": np.where(never, 0, count)}


# Per month: from well to ill, and back.
SPELLS = {"intensities": np.array([0.08, 0.2]), "chances": MARKOV["chances"]}


def spells(random):
    months = random.randint(1, 7, (400, 5))
    falls, recovers = SPELLS["intensities"]
    lasting, states = falls / (falls + recovers), [draw(random, [0.7, 0.3], 400)]
    for passed in months.T[1:]:
        ill = lasting + (states[-1] - lasting) * np.exp(-(falls + recovers) * passed)
        states.append((random.uniform(size=400) < ill).astype(int))
    columns = long(id=np.arange(1, 401)[:, None], months=months)
    return columns | answers(random, SPELLS["chances"][np.ravel(states, "F")])


# By class: its size, and the intercept, slope and curvature of the score.
GROWTH = {
    "sizes": [0.55, 0.3, 0.15],
    "curves": np.array([[4, 0.1, 0], [12, -2.4, 0.2], [5, 0.6, 0.25]]),
}


def symptoms(random):
    """A tenth of those who are left drop out before each later year."""
    classes, year = draw(random, GROWTH["sizes"], 500), np.arange(6)
    score = GROWTH["curves"][classes] @ year ** np.arange(3)[:, None]
    score = score + random.normal(0, 1, (500, 1)) + random.normal(0, 1.2, score.shape)
    stays = np.cumprod(random.uniform(size=score.shape) > 0.1 * (year > 0), axis=1).ravel() > 0
    columns = long(id=np.arange(1, 501)[:, None], year=year, score=score.round(1))
    return {name: column[stays] for name, column in columns.items()}


# By class: the mean trust in three political and in three other institutions, from 1 to 5.
TRUST = np.repeat([[3.9, 4.1], [2.0, 3.8], [1.7, 2.0]], 3, axis=1) + np.tile([0, -0.3, 0.2], 2)


def trust(random):
    age, degree = random.randint(18, 81, (1500, 1)), random.randint(2, size=(1500, 1))
    logits = (
        [0, -0.1, -0.4] + (age - 50) * np.array([0, 0.02, 0]) + degree * np.array([0, -0.3, -1])
    )
    classes, codes = choose(random, logits), np.arange(1, 6)
    items = choose(random, -((codes - TRUST[classes][..., None]) ** 2) / 1.8) + 1
    return (
        {"age": age[:, 0], "degree": degree[:, 0]}
        | dict(zip(("parliament", "parties", "government", "police", "courts", "doctors"), items.T))
        | {"happiness": random.normal(np.array([7.4, 7.2, 5.9])[classes], 1.5).round(1)}
        | {"voted": (random.uniform(size=1500) < np.array([0.85, 0.7, 0.45])[classes]).astype(int)}
    )


def protest(random):
    """The classes are as common in both countries, but a yes to y3 comes easier in the second."""
    second, active = np.arange(3000) % 2, random.uniform(size=3000) < 0.4
    logits = np.where(active[:, None], [1.2, 1, 1.8, 0.8, 0.6], [-1.2, -1, -2.2, -1.3, -1.5])
    logits += np.outer(second, [0, 0, 1.6, 0, 0])
    return {"country": np.array(["North", "South"])[second]} | answers(random, logistic(logits))


def moods(random):
    """One row for each case. Therapy makes it likelier to leave the second state."""
    therapy = random.randint(2, size=800)
    low, columns = random.uniform(size=800) < 0.45, {"therapy": therapy}
    for wave in (1, 2, 3):
        items = answers(random, np.where(low[:, None], [0.85, 0.8, 0.75], [0.1, 0.25, 0.15]))
        columns |= dict(zip((f"{x}{wave}" for x in ("sad", "tired", "worried")), items.values()))
        low = random.logistic(size=800) < np.where(low, 1.4 - 1.3 * therapy, -2.2)
    return columns


# By class: the chances of five habits, and the mean rating of one's own health.
HABITS = {
    "habits": np.array(
        [[0.08, 0.15, 0.2, 0.15, 0.2], [0.12, 0.2, 0.85, 0.8, 0.55], [0.8, 0.8, 0.45, 0.6, 0.6]]
    ),
    "health": np.array([7.6, 6.6, 6.0]),
}


def habits(random):
    """Twelve strata have ten PSUs each. The young are oversampled, and some answers are lacking."""
    psu = np.arange(120).repeat(20)
    young = random.uniform(size=len(psu)) < 0.6
    age = np.where(young, random.randint(18, 35, len(psu)), random.randint(35, 80, len(psu)))
    woman = random.randint(2, size=len(psu))
    logits = [0, -0.4, -0.6] + random.normal(0, 0.4, (120, 3))[psu]
    logits += np.outer(age - 45, [0, 0.02, -0.03]) + np.outer(woman, [0, 0, -0.8])
    classes = choose(random, logits)
    items = answers(random, HABITS["habits"][classes]).values()
    with_gaps = (np.where(random.uniform(size=len(psu)) < 0.03, "", x.astype(str)) for x in items)
    health = HABITS["health"][classes] + random.normal(0, 0.3, 120)[psu]
    return (
        {"stratum": psu // 10 + 1, "psu": psu + 1, "weight": np.where(young, 400, 1500)}
        | {"age": age, "sex": woman + 1}
        | dict(zip(("smokes", "drinks", "sits", "snacks", "sleepless"), with_gaps))
        | {"health": random.normal(health, 1.4).round(1)}
    )


# By state: the items' logits, and the chance of staying. A trait with SD 1 shifts all the logits.
STRAIN = {"logits": np.array([-1.5, 1.2]), "loading": 1.3, "staying": np.array([0.8, 0.6])}


def strain(random):
    """One row for each of 1,500 people and four waves."""
    trait, state = random.normal(size=(1500, 1, 1)), [random.uniform(size=1500) < 0.35]
    for _ in range(3):
        stays = random.uniform(size=1500) < STRAIN["staying"][1 * state[-1]]
        state.append(state[-1] == stays)
    logits = STRAIN["logits"][1 * np.transpose(state)][..., None] + STRAIN["loading"] * trait
    items = 1 * (random.logistic(size=(1500, 4, 5)) < logits)
    names = ("tense", "restless", "irritable", "drained", "sleepless")
    return long(
        id=np.arange(1, 1501)[:, None],
        wave=np.arange(1, 5),
        **dict(zip(names, items.transpose(2, 0, 1))),
    )


FILES = {
    "habits.csv": habits,
    "strain.csv": strain,
    "moods.csv": moods,
    "protest.csv": protest,
    "trust.csv": trust,
    "abortion.csv": abortion,
    "features.csv": features,
    "spells.csv": spells,
    "travel.csv": travel,
    "travel_mixed.csv": travel_mixed,
    "travel_money.csv": travel_money,
    "commute.csv": commute,
    "recovery.csv": recovery,
    "travel_products.csv": travel_products,
    "travel_scale.csv": travel_scale,
    "visits.csv": visits,
    "europe.csv": europe,
    "markov.csv": markov,
    "mathematics.csv": partial(mathematics, school_effects=SCHOOL_SCALED),
    "mathematics_correlated.csv": partial(mathematics, school_effects=SCHOOL_CORRELATED),
    "respondents.csv": respondents,
    "senate.csv": senate,
    "shoes.csv": shoes,
    "shoes.alt": shoes_alternatives,
    "shoes.set": shoes_sets,
    "symptoms.csv": symptoms,
    "task_classes.csv": task_classes,
    "task_covariates.csv": partial(task_random_intercept, truth=TASK_COVARIATES),
    "task_intercept.csv": partial(task_random_intercept, truth=TASK_INTERCEPT),
    "three_step.csv": three_step,
    "weighted_aims.csv": weighted_aims,
    "work_values.csv": work_values,
    "values.csv": values,
    "values.alt": values_alternatives,
    "values.set": values_sets,
}


def write_all(folder):
    for name, make in FILES.items():
        # numpy keeps the stream of RandomState the same in every release.
        columns = make(np.random.RandomState([SEED, *name.encode()]))
        separator = "," if name.endswith(".csv") else " "
        lines = [separator.join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values())]]
        (folder / name).write_text("".join(lines), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
