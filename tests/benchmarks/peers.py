"""Other programs on the benchmark's data. Each gives the seconds of its fitting call, and its
log-likelihood. Those with classes get 16 starts, like lcfit, and stop at a gain of 0.01.
"""

import importlib
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

STARTS = 16


class MissingError(Exception):
    pass


def _load(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingError(module) from None


def _timed(call):
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def scikit_learn(frame, covariance="diag"):
    peer = _load("sklearn.mixture").GaussianMixture(
        5, covariance_type=covariance, n_init=STARTS, tol=0.01 / len(frame), max_iter=1000
    )
    seconds, _ = _timed(lambda: peer.set_params(random_state=1, reg_covar=0).fit(frame))
    return seconds, peer.score(frame) * len(frame)


def stepmix(frame, kind):
    data = [part for part in (frame.filter(like="y") - 1, frame.filter(like="x")) if part.size]
    peer = _load("stepmix.stepmix").StepMix(
        5, measurement=kind, n_init=STARTS, abs_tol=0.01 / len(frame), random_state=1
    )
    peer.set_params(verbose=0, progress_bar=0)
    if len(data) > 1:
        newton = {"method": "newton-raphson", "lr": 1.0}
        peer.set_params(structural="covariate", structural_params=newton)
    return _timed(lambda: peer.fit(*data))[0], peer.score(*data) * len(frame)


def stepmix_step_three(frame):
    """One start, given the posteriors. Its proportional ML has another objective than lcfit's."""
    module, posteriors = _load("stepmix.stepmix"), frame.filter(like="p").to_numpy()
    classes = posteriors.shape[1]
    peer = module.StepMix(classes, measurement="continuous", abs_tol=1e9)
    peer.set_params(structural="covariate", verbose=0, progress_bar=0, random_state=1)
    peer.set_params(structural_params={"method": "newton-raphson", "lr": 1.0})
    # It needs a measurement model, though step three does not use it.
    peer.em(posteriors)
    peer.set_params(abs_tol=0.01 / len(frame))

    def fit():
        errors = module.compute_log_emission_pm(posteriors, "soft")
        peer.em(posteriors, frame.filter(like="x"), freeze_measurement=True, log_emission_pm=errors)

    return _timed(fit)[0], np.nan


def hmmlearn(frame):
    model, lengths = _load("hmmlearn.hmm").CategoricalHMM, frame.groupby("id").size().to_numpy()
    settings = {"n_iter": 1000, "tol": 0.01, "implementation": "scaling"}
    answers = frame[["y"]].to_numpy()
    seconds, fits = _timed(
        lambda: [model(3, random_state=k, **settings).fit(answers, lengths) for k in range(STARTS)]
    )
    return seconds, max(fit.score(answers, lengths) for fit in fits)


def xlogit(frame, draws=500, fixed=(), **more):
    peer, random = _load("xlogit").MixedLogit(), list(frame.filter(regex=r"^a\d"))
    task = np.unique(frame[["id", "task"]], axis=0, return_inverse=True)[1].ravel()
    names = [*random, *fixed]
    more |= {"panels": frame["id"], "randvars": dict.fromkeys(random, "n"), "n_draws": draws}
    seconds, _ = _timed(
        lambda: peer.fit(
            frame[names], frame["y"], names, frame["position"], task, verbose=0, **more
        )
    )
    return seconds, peer.loglikelihood


def in_r(frame, package, call, value="logLik(m)"):
    """`call` reads the data `d`, and `value` its result `m`."""
    if not shutil.which("Rscript"):
        raise MissingError("R")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "d.csv"), index=False)
        script = (
            f"if (!suppressMessages(require({package}))) quit(status=9); set.seed(1);"
            f"d <- read.csv('d.csv'); t <- system.time(m <- {call});"
            f"cat('\\n', t[1] + t[2], sprintf('%.3f', {value}))"
        )
        Path(folder, "peer.R").write_text(script)
        done = subprocess.run(
            ["Rscript", "peer.R"], capture_output=True, text=True, check=False, cwd=folder
        )
    if done.returncode == 9:
        raise MissingError(package)
    done.check_returncode()
    return tuple(map(float, done.stdout.split()[-2:]))


def lme4(frame):
    if "time" in frame:
        return in_r(frame, "lme4", "lmer(y ~ time + (time | id), d, REML=FALSE)")
    return in_r(frame, "lme4", "glmer(y ~ x1 + x2 + (x1 | id), d, binomial)")


def mirt(frame):
    model = "mirt.model('F = 1-15\nG = 16-30\nCOV = F*G')".replace("\n", "\\n")
    return in_r(frame, "mirt", f"mirt(d, {model}, verbose=FALSE)", "extract.mirt(m, 'logLik')")


def flexmix(frame, classes, family):
    settings = f"nrep={STARTS}, verbose=FALSE, model=FLXMRglm(family='{family}')"
    return in_r(frame, "flexmix", f"stepFlexmix(y ~ ., data=d, k={classes}, {settings})")


def flexmix_conjoint(frame):
    """The choice sets are its strata, numbered from 1."""
    data = frame.assign(task=frame.groupby(["id", "task"]).ngroup() + 1)
    formula = f"y ~ {' + '.join(frame.filter(regex=r'^a[0-9]'))} | id"
    settings = f"nrep={STARTS}, verbose=FALSE, model=FLXMRcondlogit(strata=~task)"
    call = f"{{library(survival); stepFlexmix({formula}, data=d, k=4, {settings})}}"
    return in_r(data, "flexmix", call)


def lcmm(frame):
    """Its usual search: 15 iterations from each start, which are drawn around the one-class fit."""
    model = "y ~ time, random=~time, subject='id', data=d"
    mixture = f"hlme({model}, mixture=~time, ng=2)"
    call = f"{{one <- hlme({model}); gridsearch({mixture}, rep={STARTS}, maxiter=15, minit=one)}}"
    return in_r(frame.assign(id=frame["id"] + 1), "lcmm", call, "m$loglik")


def lmest(frame):
    """The first state has no covariates. Its tolerance is relative: about 0.01 here.

    It adds `ntry` random starts for each state to one of its own.
    """
    data = frame.assign(id=frame["id"] + 1, wave=frame.groupby("id").cumcount() + 1)
    model = "y1 + y2 + y3 ~ NULL, ~ NULL | x1 + x2, d, c('id', 'wave'), k=3"
    return in_r(data, "LMest", f"lmest({model}, tol=4e-7, ntry={(STARTS - 1) // 3})", "m$lk")


def msm(frame):
    """It has no random starts, so it gets one, from poLCA's classes of the single visits."""
    data = frame.assign(time=frame.groupby("id")["gap"].cumsum())
    call = """{
        p <- poLCA::poLCA(cbind(y1, y2, y3) ~ 1, d[1:3] + 1, 3, verbose=FALSE)$probs
        d$y <- as.matrix(d[1:3]) + 1
        shares <- function(k, j) hmmCat(prop.table(unname(p[[j]][k, ]) + 0.02), 1)
        states <- lapply(1:3, function(k) hmmMV(shares(k, 1), shares(k, 2), shares(k, 3)))
        msm(y ~ time, id, d, 0.1 - diag(0.1, 3), hmodel=states, initprobs=rep(1/3, 3),
            est.initprobs=TRUE, control=list(fnscale=nrow(d), maxit=1000))
    }"""
    return in_r(data, "msm", call)


def glca(frame):
    items = list(frame.filter(like="y"))
    model = f"item({', '.join(items)}) ~ x1 + x2, group=site, data=d, nclass=3, ncluster=3"
    call = f"glca({model}, n.init={STARTS}, eps=1e-4, verbose=FALSE)"
    return in_r(frame.assign(**(frame[items] + 1)), "glca", call, "m$gof$loglik")


def _polca_call(frame, package, classes, starts=None):
    items, covariates = frame.filter(like="y"), " + ".join(frame.filter(like="x")) or "1"
    return (
        f"{package}::poLCA(cbind({', '.join(items)}) ~ {covariates}, d, nclass={classes}, tol=0.01,"
        f"{starts or f'nrep=ifelse({classes} > 1, {STARTS}, 1)'}, verbose=FALSE"
        f"{', n.thread=1' if package == 'poLCAParallel' else ''})"
    )


def polca(frame, classes="5", package="poLCAParallel"):
    """With standard errors. `classes` may be a range, such as 1:7."""
    call = f"{{for (k in {classes}) last <- {_polca_call(frame, package, 'k')}; last}}"
    return in_r(frame, package, call, "m$llik")


def polca_bootstrap(frame, replicates=200):
    """Three classes against two. A replicate gets the peer's default of one start."""
    fewer, more = (_polca_call(frame, "poLCAParallel", k) for k in (2, 3))
    call = f"{{more <- {more}; blrt({fewer}, more, {replicates}, n_thread=1, tol=1e-4); more}}"
    return in_r(frame, "poLCAParallel", call, "m$llik")


def polca_jackknife(frame, package="poLCA"):
    """It has no jackknife, so a loop refits it without each case, from the fit's probabilities."""
    first = _polca_call(frame, package, 3)
    again = _polca_call(frame, package, 3, "probs.start=first$probs, calc.se=FALSE")
    loop = f"for (i in 1:nrow(all)) {{d <- all[-i, ]; {again}}}"
    return in_r(frame, package, f"{{first <- {first}; all <- d; {loop}; first}}", "m$llik")
