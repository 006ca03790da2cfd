"""Eight simulated studies with proportional hazards."""

from numbers import Integral

import numpy as np
from scipy.special import expit, ndtr

from fddstat._utils.arrays import Floats
from fddstat._utils.errors import InputError
from fddstat.datasets.cohorts import BREAST_COVARIATES, TUMOUR_SIZE, read_cohort
from fddstat.datasets.simulation import SHAPE, Population, Recipe, Simulation, run_study


def banded_normal(rng: np.random.Generator, n: int, p: int) -> Floats:
    """Standard normal covariates, each correlated 0.5 with the next."""
    covariance = np.eye(p) + 0.5 * (np.eye(p, k=1) + np.eye(p, k=-1))
    return rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T


def spheres(rng: np.random.Generator, n: int) -> Population:
    """Points on three spheres, a bump of benefit on the first, and rare events."""
    points = np.abs(rng.standard_normal((n, 3, 3)))
    x = (points / np.linalg.norm(points, axis=2, keepdims=True)).reshape(n, 9)
    bump = np.exp(-4 * ((x[:, :3] - 3**-0.5) ** 2).sum(axis=1))
    effect = -SHAPE * np.log(3) * (2 * bump - 1)
    return Population(x, np.zeros(n), effect, event_share=0.105, dropout=0.0)


def propensity(rng: np.random.Generator, n: int) -> Population:
    """A linear effect, with treatment going to the sicker."""
    x = banded_normal(rng, n, 10)
    x1, x2 = x[:, 0], x[:, 1]
    return Population(x, x1 + 0.5 * x2 + 0.5 * x1 * x2, x2, ndtr(0.5 + x1 + x2), dropout=0.0)


def _sparse_coefficients(rng: np.random.Generator, p: int) -> tuple[Floats, Floats]:
    active = rng.random(p) < 0.5
    active[rng.integers(p)] = True
    return rng.standard_normal(p) * active, rng.standard_normal((p, p)) * np.outer(active, active)


def _unit_quadratic(x: Floats, linear: Floats, square: Floats) -> Floats:
    values = x @ linear + ((x @ square) * x).sum(axis=1)
    return values / values.std()


def quadratic(rng: np.random.Generator, n: int) -> Population:
    """Risk and effect are sparse quadratics, which the seed chooses."""
    p = 10
    rotation = np.linalg.qr(rng.standard_normal((p, p)))[0]
    covariance_root = rotation * np.sqrt(rng.uniform(0.2, 1.8, p))
    risk_terms, effect_terms = _sparse_coefficients(rng, p), _sparse_coefficients(rng, p)
    event_share = rng.uniform(1 / 3, 0.99)
    x = rng.standard_normal((n, p)) @ covariance_root.T
    risk, effect = _unit_quadratic(x, *risk_terms), _unit_quadratic(x, *effect_terms)
    return Population(x, risk, effect, ndtr(0.5 + x[:, 0] + x[:, 1]), event_share, dropout=0.0)


def pocket(rng: np.random.Generator, n: int) -> Population:
    """Benefit in a subgroup with sharp edges, and slight harm outside it."""
    x = rng.random((n, 10))
    risk = np.sin(np.pi * x[:, 2] * x[:, 3]) + 4 * (x[:, 4] - 0.5) ** 2 + x[:, 0]
    return Population(x, risk, np.where((x[:, 0] > 0.5) & (x[:, 1] > 0.4), -1.0, 0.3))


def regional(rng: np.random.Generator, n: int) -> Population:
    """The first covariate decides which of the next two modifies the effect."""
    x = rng.standard_normal((n, 10))
    side = expit(4 * x[:, 0])
    effect = side * np.tanh(1.5 * x[:, 1]) - (1 - side) * np.tanh(1.5 * x[:, 2])
    return Population(x, 0.6 * x[:, 3] + 0.4 * np.abs(x[:, 4]), effect)


def wide(rng: np.random.Generator, n: int) -> Population:
    """Two modifiers among fifty covariates, with dropout that follows risk."""
    x = banded_normal(rng, n, 50)
    risk = 0.5 * (x[:, 0] + x[:, 10] - x[:, 30])
    effect = 0.8 * np.sin(1.5 * x[:, 4]) + 0.4 * x[:, 20]
    return Population(x, risk, effect, dropout=0.6 * expit(2 * x[:, 0]))


def constant(rng: np.random.Generator, n: int) -> Population:
    """One effect for everyone, under strong prognosis and confounding."""
    x = banded_normal(rng, n, 10)
    risk = x[:, 0] + 0.5 * x[:, 1] ** 2 - 0.5 * x[:, 2]
    return Population(x, risk, np.full(n, -0.4), expit(x[:, 0]))


def clinic(rng: np.random.Generator, n: int) -> Population:
    """Simulated outcomes for the patients of the Rotterdam tumour bank, reused when they run out."""
    bank = read_cohort("rotterdam")
    bank["size"] = bank["size"].astype(TUMOUR_SIZE).cat.codes
    x = bank[BREAST_COVARIATES].to_numpy(float)[np.resize(rng.permutation(len(bank)), n)]
    age, meno, size, grade, nodes, _, er = x.T
    risk = 0.5 * np.log1p(nodes) + 0.3 * size + 0.3 * grade + ((age - 55) / 25) ** 2
    effect = 0.5 - 0.9 * expit(2 * (np.log1p(er) - 3.5)) - 0.4 * (age > 60)
    return Population(x, risk, effect, expit(-1.2 + meno + 0.4 * np.log1p(nodes)))


# Each scenario's recipe and its usual number of training patients.
RECIPES: dict[str, tuple[Recipe, int]] = {
    "spheres": (spheres, 10_000),
    "propensity": (propensity, 2000),
    "quadratic": (quadratic, 2000),
    "pocket": (pocket, 2000),
    "regional": (regional, 2000),
    "wide": (wide, 2000),
    "constant": (constant, 2000),
    "clinic": (clinic, 1982),
}
SCENARIOS: tuple[str, ...] = tuple(RECIPES)


def _whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, float) and value.is_integer():  # R's numbers, and 1e6
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def simulate(name: str, n: int | None = None, *, seed: int = 0, n_test: int = 1000) -> Simulation:
    """Simulate a study in which every patient's true effect is known.

    Parameters
    ----------
    name : str
        One of `SCENARIOS`.
    n : int, optional
        The number of training patients. By default it is 10,000 for "spheres", 1,982 for "clinic", and 2,000
        otherwise.
    seed : int
        The same arguments give the same study.
    n_test : int
        The number of test patients.

    Returns
    -------
    Simulation
        ``train`` has the ``covariates``, ``time``, ``event`` and ``treated``. ``test`` has other patients,
        with their true ``log_hr``, ``rmst_gain``, ``propensity`` and ``horizon`` too. ``train_truth`` has
        those four for the training patients.

    References
    ----------
    "spheres", "propensity" and "quadratic" are adapted from the simulations of Cloninger (arXiv:1610.10025).

    Examples
    --------
    >>> study = simulate("pocket", 500)
    >>> study.train.shape
    (500, 13)
    >>> sorted(set(study.test["log_hr"]))
    [-1.0, 0.3]
    """
    if name not in SCENARIOS:
        raise InputError(f"There is no scenario {name!r}. Choose from: {', '.join(SCENARIOS)}.")
    recipe, usual_n = RECIPES[name]
    return run_study(
        recipe,
        usual_n if n is None else _whole_number("n", n, 2),
        _whole_number("n_test", n_test, 0),
        _whole_number("seed", seed, 0),
    )
