"""Real cohorts from the R package survival; data/CREDIT.md gives their sources."""

from importlib.resources import files

import numpy as np
import pandas as pd

TUMOUR_SIZE = pd.CategoricalDtype(["<=20", "20-50", ">50"], ordered=True)
BREAST_COVARIATES = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
_BREAST_COLUMNS = ["time", "event", "hormon", *BREAST_COVARIATES]


def read_cohort(name: str) -> pd.DataFrame:
    """Read one shipped file as it is."""
    with (files("fddstat.datasets") / "data" / f"{name}.csv").open("rb") as handle:
        return pd.read_csv(handle)


def load_rotterdam() -> pd.DataFrame:
    """Load the node-positive breast cancer patients of the Rotterdam tumour bank.

    The cohort is observational: hormonal therapy was not randomised.

    Returns
    -------
    pandas.DataFrame
        1,546 rows. ``event`` is recurrence or death. ``time`` counts the days to recurrence if
        there was one, else to death or last contact. The treatment is ``hormon``, and the
        covariates are ``age``, ``meno``, ``size`` (an ordered categorical, in mm), ``grade``,
        ``nodes``, ``pgr`` and ``er``.

    References
    ----------
    Royston and Altman (2013), by way of the R package survival (Therneau; LGPL 2 or later).

    Examples
    --------
    >>> trial = load_rotterdam()
    >>> len(trial), int(trial["event"].sum())
    (1546, 1080)
    """
    bank = read_cohort("rotterdam")
    bank = bank[bank["nodes"] > 0].reset_index(drop=True)
    return bank.assign(
        time=bank["rtime"].where(bank["recur"] == 1, bank["dtime"]),
        event=bank["recur"] | bank["death"],
        size=bank["size"].astype(TUMOUR_SIZE),
    )[_BREAST_COLUMNS]


def load_gbsg() -> pd.DataFrame:
    """Load the trial of the German Breast Cancer Study Group.

    Returns
    -------
    pandas.DataFrame
        686 rows with the columns of `load_rotterdam`, so that a model of one cohort can be
        checked on the other. Tumour size is cut at 20 and 50 mm. Rotterdam has no tumour of
        grade 1; this trial has 81.

    References
    ----------
    Royston and Altman (2013), by way of the R package survival (Therneau; LGPL 2 or later).

    Examples
    --------
    >>> load_gbsg().shape
    (686, 10)
    """
    trial = read_cohort("gbsg").rename(columns={"rfstime": "time", "status": "event"})
    size = pd.cut(trial["size"], [0, 20, 50, np.inf], labels=list(TUMOUR_SIZE.categories))
    return trial.assign(size=size)[_BREAST_COLUMNS]


def load_colon() -> pd.DataFrame:
    """Load a three-arm trial of adjuvant chemotherapy for colon cancer, with its raw columns.

    Returns
    -------
    pandas.DataFrame
        929 rows. ``time`` is in days, ``status`` is 1 for death, and the arm ``rx`` is one of
        "Obs", "Lev" and "Lev+5FU". ``id`` numbers the patients. The covariates are ``sex``, ``age``,
        ``obstruct``, ``perfor``, ``adhere``, ``nodes``, ``differ``, ``extent``, ``surg`` and ``node4``, as
        in R's ``?survival::colon``. ``nodes`` and ``differ`` have missing values.

    References
    ----------
    Moertel and others (1990), by way of the R package survival (Therneau; LGPL 2 or later).

    Examples
    --------
    >>> sorted(set(load_colon()["rx"]))
    ['Lev', 'Lev+5FU', 'Obs']
    """
    return read_cohort("colon")


def load_lung() -> pd.DataFrame:
    """Load a cohort of lung cancer patients, with its raw columns.

    Returns
    -------
    pandas.DataFrame
        228 rows. ``time`` is in days, and ``status`` is 1 for censored and 2 for dead. There is
        no treatment column. The covariates are ``inst``, ``age``, ``sex``, ``ph.ecog``, ``ph.karno``,
        ``pat.karno``, ``meal.cal`` and ``wt.loss``, as in R's ``?survival::lung``. Several have missing
        values.

    References
    ----------
    Loprinzi and others (1994), by way of the R package survival (Therneau; LGPL 2 or later).

    Examples
    --------
    >>> sorted(set(load_lung()["status"]))
    [1, 2]
    """
    return read_cohort("lung")
