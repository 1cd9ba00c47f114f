"""OpenTURNS' sparse chaos and kriging, on as many calls as we made. Neither gives an interval.

Each is fitted twice: to our own calls, and to a Latin hypercube, as its users would.
"""

import numpy as np
import openturns as ot
from scipy import stats

from benchmarks.budget.references import LEVEL
from benchmarks.yardstick.models import CASES
from benchmarks.yardstick.rare_event import subset_simulation

_POINTS, _GROUPS, _DEGREE = 2**16, 2**12, 4


def chaos(u, y):
    """By least angle regression and leave-one-out, on Hermite polynomials up to degree 4."""
    inputs = u.shape[1]
    basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * inputs)
    terms = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(_DEGREE)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
    algorithm = ot.FunctionalChaosAlgorithm(u, y[:, None], ot.Normal(inputs), *strategies)
    algorithm.run()
    return algorithm.getResult().getMetaModel()


def kriging(u, y):
    """A Matérn 5/2 process with a linear trend."""
    inputs = u.shape[1]
    covariance, trend = ot.MaternModel([3.0] * inputs, 2.5), ot.LinearBasisFactory(inputs).build()
    fitter = ot.GaussianProcessFitter(u, y[:, None], covariance, trend)
    size = fitter.getOptimizationBounds().getDimension()
    fitter.setOptimizationBounds(ot.Interval([0.1] * size, [100.0] * size))
    fitter.getOptimizationAlgorithm().setMaximumCallsNumber(150)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return regression.getResult().getMetaModel()


def errors(problem, truth, calls, seed):
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    case, law = next(c for c in CASES if c.name == problem.name), problem.study().law
    ours = np.clip(law.to_standard(calls.arguments), -12, 12)
    cube = stats.norm.ppf(stats.qmc.LatinHypercube(law.dimension, rng=seed).random(len(calls)))
    designs = {"our calls": ours, "a Latin hypercube": cube}
    outputs = {
        "our calls": calls.outputs["y"],
        "a Latin hypercube": case.function(law.from_standard(cube)),
    }
    return {
        f"{fit.__name__} on {name}": _errors(fit, u, outputs[name], law, case, truth, problem, seed)
        for fit in (chaos, kriging)
        for name, u in designs.items()
    }


def _errors(fit, u, y, law, case, truth, problem, seed):
    centre, unit, inputs = y.mean(), y.std(), u.shape[1]
    model = fit(u, (y - centre) / unit)
    is_discrete = any(len(marginal.atoms[0]) for marginal in law.marginals.values())

    def predict(at):
        # Our calls lie at the centres of their levels, so the surrogate is asked there too.
        at = law.to_standard(law.from_standard(at)) if is_discrete and u[0] @ u[0] else at
        return centre + unit * np.ravel(model(np.clip(at, -12, 12)))

    points = stats.norm.ppf(stats.qmc.Sobol(2 * inputs, rng=seed).random(_POINTS))
    values, (base, other) = predict(points[:, :inputs]), np.hsplit(points[:_GROUPS], 2)
    found = {
        "mean": abs(values.mean() - truth["mean"][0]) / truth["std"][0],
        "quantile": abs(np.quantile(values, LEVEL) - truth["quantile"][0]) / truth["std"][0],
    }
    if truth["total"]:
        changes = (predict(np.where(e, other, base)) - values[:_GROUPS] for e in np.eye(inputs))
        totals = [np.mean(change**2) / 2 / values[:_GROUPS].var() for change in changes]
        found["total"] = np.abs(totals - np.array([*truth["total"].values()])[:, 0]).max()
    sign = 1 if "<" in case.event else -1
    try:
        probability = subset_simulation(
            lambda at: sign * (predict(at) - case.limit), inputs, np.random.default_rng(seed)
        )[0]
    except RuntimeError:  # The surrogate has no event.
        probability = 0
    return {**found, "probability": abs(probability / problem.probability - 1)}
