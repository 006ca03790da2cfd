"""The parts that public docstrings share, so that each stands once.

Each part below starts at its name in square brackets. `sharing` puts it in place of a docstring's line that
holds only names in braces, such as ``{scale, horizon}``.

[new]
new : DataFrame, optional
    New patients, whose columns are matched by name. One patient may be a Series or a dict. None means the
    training patients, each estimated without her own outcome.

[patients]
new : DataFrame
    Patients, whose columns are matched by name. One patient may be a Series or a dict.

[scale]
scale : str, optional
    The effect measure, of treated against control. By default it is the model's own, which is the first
    named here for its outcome.

    - Time to an event: "log_hr" or "hr". At `horizon`, with no assumption of proportional hazards, there
      are the absolute scales "rmst" (restricted mean survival time), "survival", "risk_difference" and "rr".
    - Binary: "log_or", "or", "risk_difference" or "rr".
    - Continuous: "mean_difference".
    - Count: "log_rate_ratio", "rate_ratio" or "rate_difference".

[horizon]
horizon : float, optional
    The time, within follow-up, at which an absolute scale is taken. A fit with no times needs none.

[level]
level : float
    The coverage of the intervals.

[proportional]
proportional : bool
    Assume proportional hazards, so that a patient's absolute results follow from one hazard ratio for all
    of follow-up.

[cause]
cause : optional
    Under competing risks, a value of `competing`, or "all". By default it is the event. A hazard ratio is
    cause-specific.

[start]
start : float, optional
    Absolute results are for patients still free of the event at this time. Delayed entry may require it.

[outcome_horizon]
horizon : float, optional
    For a time to an event, the time by which the risk is taken. Other outcomes need none.

[chosen_times]
horizon, start : float, optional
    Risks and times gained are taken at `horizon`, for patients still free of the event at `start`. Unless
    given, they are chosen, and the text says so.

[subset]
subset : Series of bool, "treated" or "overlap", optional
    The target population among the study's patients, by default everyone. A Series is on the training index,
    and must be defined by covariates alone. "treated" gives the effect on the treated (ATT). "overlap" weighs
    patients by how evenly they could have had each arm.

[population]
population : DataFrame, optional
    Other patients, with the model's covariates, to whom the result is transported. The scale is then a
    difference, by default the outcome's own, or a ratio of risks or rates. The study's columns of strata,
    adjustment, weights and clusters are used if it has them.

[gain_scale]
scale : str, optional
    The scale on which to say who gains most. By default patients are tested on the model's own scale, and if
    they differ there, compared on the difference in risks, rates or means.

[means_scale]
scale : str, optional
    For a time to an event, "risk_difference" or "rr" gives each arm's risk by `horizon`, which is the
    default. "survival" gives one less that, and "rmst" the restricted mean. Other outcomes need none.

[of_population]
- `population`: the patients that the result is for. With another sample, `attrs` has the study's
  `effective_sample_size` for it, and the positions of its `unsupported` patients, who are unlike the study's.

[by]
by : str, list, dict or Series
    The groups: a covariate's name, a mapping from names to cuts, a Series of labels on the training index,
    or a list of these. A number with more than six values and no cuts is cut into thirds. Missing values
    form a group.

[subgroups]
subgroups : optional
    The groups that were named in advance, as `by` of `LocalHazardRatio.subgroups`.

[marker]
covariate : str or Series
    The marker: a covariate's name, or numbers on the training index. It needs more than six values.

[groups]
groups : int
    The number of groups, of about equal size.

[risk]
risk : str or array, optional
    A risk score from elsewhere to group by: a covariate's name, or a number for each training patient.
    Higher means more risk.

[grouped]
grouped : bool
    Count each folder, which is a group of correlated covariates, as one.

[decision]
decision : Decision, optional
    The result of `fddstat.decide`, to include after the verdict.

[path]
path : str or path
    The file to write. One that exists is replaced.

[adjusted]
adjusted : bool
    Adjust for the covariates. Otherwise the effects are those of `LocalHazardRatio.unadjusted`.

[estimates]
- `estimate`, `std_error`, `lower`, `upper`: the effect, its standard error and its interval.

[supported]
- `supported`: False where the data cannot speak for the patient, as where the arms do not overlap or she is
  unlike the training patients.

[counts]
- `patients`, `events`: the group's size. On an absolute scale, the events are those by the horizon.
- `control_patients`, `control_events`, `treated_patients`, `treated_events`: the same in each arm.
- `note`: why a group has no estimate.

[unsupported]
`attrs["unsupported"]` has the positions of the patients whom `effects` marks as unsupported.

[arm_values]
event_value : optional
    The value that marks the event. Every other value counts as censored, unless `competing` has it.
treated, control : optional
    The values of `treatment` that mark the two arms. A list pools several.

[study_options]
competing : value or list of values, optional
    The values of the event's column that are other causes, and rule the event out. An empty list says that
    there are none.
missing : dict, optional
    For each column, its code or codes for unknown, as in ``{"size": [998, 999]}``. The model applies them to
    new patients too. An empty list says that a column has none.
landmark : float, optional
    Keep the patients who are followed past this time, and count time from it. The arm and the covariates
    must be those known by then, so that a patient who starts treatment later is a control.
dismiss : str or list of str, optional
    Checks of the study's design, such as "immortal_time", whose suspicion you know to be unfounded.
randomised, randomized : bool, optional
    Whether treatment was allocated at random. Its chance is then the share treated, within strata.
labels : dict, optional
    For text and plots: a column's words, a dict of its levels' words, or a pair of both, as in
    ``{"event": "recurrence", "sex": {0: "women", 1: "men"}}``. By default, the file's own labels.
time_unit : str, optional
    The unit of the times, such as "days". It converts nothing.

[missing_outcome]
missing_outcome : {"at_random"}, optional
    Keep the patients whose binary, continuous or count outcome is missing, on the assumption that the arm and
    the covariates explain who was seen. By default such a table is refused.

[method_options]
method : {"adjusted", "plain"}
    "adjusted" takes out confounding and prognosis first. "plain" is the paper's method, which suits only
    randomised trials with weak prognosis.
estimator : {"auto", "cox", "moments"}
    The local estimator. "auto" is Cox when there are times, and moments otherwise.
ties : {"efron", "breslow"}
    The rule for tied event times.
geometry : Geometry or dict, optional
    Options of the embedding and its neighbourhoods.
random_state : int, RandomState or None
    Seed for the sampler, folds and reference patients. None draws one, which the fit keeps.
n_jobs : int or None
    Threads, counted as in joblib: -1 is every core. The result does not depend on it.
progress : bool, optional
    Show progress. By default it shows in a terminal or a notebook, and not when piped.

[arrays]
X : DataFrame or array of shape (n, p)
    Covariates, measured before treatment.
y : array of shape (n,)
    scikit-survival's structured array of event and time, or events alone, or an outcome of `family`.
treatment : array of shape (n,)
    Each patient's arm. It is required.
propensity : float or array of shape (n,), optional
    The known probability of treatment. By default it is estimated.
weights : array of shape (n,), optional
    Sampling weights.
strata : array, optional
    Each patient's stratum, which has its own baseline hazard.
entry : array of shape (n,), optional
    The times at which patients came under observation.
adjust : DataFrame or array, optional
    Columns to adjust for that are never modifiers.
exposure : array of shape (n,), optional
    For a count, each patient's time at risk.

[rows]
X : array or DataFrame of shape (m, p)
    Numeric covariates, as in `fit`. After a fit to a DataFrame, a frame's columns are matched by name.

[r_data]
data : R data frame or DataFrame
    A row for each patient.
surv : R Surv object or str, optional
    The outcomes of the rows of `data`, or the name of its column of them. Without it, give `time` and
    `event`, or `outcome`, `family` and `better`. `Surv(start, stop, event)` gives `entry` too. With a factor
    as the status, name its levels in `event_value` and `competing`.

[alpha]
alpha : float or array
    The true log hazard ratio.

[trial_design]
variance : float or array
    The variance of the prognostic log hazard, from 0 to 9.
hazard : float or array
    The cumulative hazard at the end of the trial, of a control with the mean prognostic score.
estimator : {"cox", "moments", "events_alone"}
    The partial likelihood; events over exposure; or the arms' shares of events, with no times.
treated_share : float or array
    The share of patients treated. Only "cox" depends on it.
follow_up : sequence of float, optional
    Censoring, as fractions of `hazard`: an equal share of the patients is followed to each. By default
    everyone is followed to the end, as "events_alone" requires.

[model]
model : LocalHazardRatio
    A fitted model.

[result]
result : Validation
    The result of `fddstat.validate`.

[plot_scale]
scale : str
    The effect measure, as in `LocalHazardRatio.effects`. By default it is the outcome's usual ratio, such as
    the hazard ratio, or for a continuous outcome the difference in means.
horizon : float, optional
    The time at which an absolute scale is taken. Unless given, it is chosen as in the report.

[plot_start]
start : float, optional
    Absolute results are for patients still free of the event at this time. Where delayed entry requires one
    and none is given, it is chosen as in the report.

[top]
top : int
    The most covariates to show.

[ax]
ax : matplotlib Axes, optional
    Where to draw. By default a new pyplot figure is made.

[returns_axes]
Returns
-------
matplotlib Axes
    The axes that were drawn on.

[cloninger]
- Cloninger (2016), Function Driven Diffusion for Personalized Counterfactual Inference, arXiv:1610.10025.

[gao]
- Gao and Hastie, arXiv:2103.04277, for the model with an offset and a centred treatment.

[cui]
- Cui and others, arXiv:2001.09887, for doubly robust scores under censoring.

[dahabreh]
- Dahabreh and others, arXiv:1805.00550, for extending an effect to a target population.

[wolbers]
- Wolbers and others, arXiv:2407.11729, for the shrinkage of subgroups' effects.

[kent]
- Kent and others (2020), the PATH statement, Annals of Internal Medicine, for the risk-modelling approach.

[yadlowsky]
- Yadlowsky and others, arXiv:2111.07966, for the rank-weighted average treatment effect (AUTOC).

[example_model]
>>> import fddstat
>>> trial = fddstat.datasets.load_gbsg()
>>> model = fddstat.fit(
...     trial, time="time", event="event", treatment="hormon", covariates=["age", "nodes", "pgr"]
... )

[example_arms]
>>> import fddstat
>>> colon = fddstat.datasets.load_colon()
>>> roles = {"time": "time", "event": "status", "treatment": "rx", "covariates": ["age", "sex"]}
>>> arms = fddstat.fit_arms(colon, **roles, control="Obs", randomised=True)

[example_imputed]
>>> import fddstat
>>> colon = fddstat.datasets.load_colon()
>>> roles = {"time": "time", "event": "status", "treatment": "rx", "covariates": ["age", "nodes", "differ"]}
>>> imputed = fddstat.fit_imputed(colon, **roles, treated="Lev+5FU", control="Obs", imputations=5)

[example_decision]
>>> import fddstat
>>> trial = fddstat.datasets.load_gbsg()
>>> model = fddstat.fit(trial, time="time", event="event", treatment="hormon", covariates=["nodes", "pgr"])
>>> decision = fddstat.decide(model, horizon=1826, margin=-0.1)

[example_predictor]
>>> import tempfile
>>> import fddstat
>>> trial = fddstat.datasets.load_gbsg()
>>> model = fddstat.fit(trial, time="time", event="event", treatment="hormon", covariates=["nodes", "pgr"])
>>> with tempfile.TemporaryDirectory() as folder:
...     model.export(f"{folder}/shared.fdd", horizons=1826)
...     predictor = fddstat.load(f"{folder}/shared.fdd")

[example_arrays]
>>> import fddstat
>>> from sksurv.util import Surv
>>> trial = fddstat.datasets.load_gbsg()
>>> X, y = trial[["age", "nodes", "pgr"]], Surv.from_dataframe("event", "time", trial)

[example_diffusion]
>>> import numpy as np
>>> import fddstat
>>> rng = np.random.default_rng(0)
>>> X, u, noise = rng.normal(size=(1500, 4)), rng.normal(size=1500), rng.normal(size=1500)
>>> v = np.tanh(2 * X[:, 2]) * u + 0.5 * noise
>>> model = fddstat.FunctionDrivenDiffusion().fit(X, lambda rows: np.corrcoef(u[rows], v[rows])[0, 1])

[example_axes]
>>> from matplotlib.figure import Figure
>>> ax = Figure(layout="constrained").subplots()
"""

import inspect
import re
import textwrap
from typing import TypeVar

Documented = TypeVar("Documented")
_PLACEHOLDER = re.compile(r"^( *)\{([a-z_, ]+)\}$", re.MULTILINE)
# Python's -OO drops docstrings.
_PARTS = dict(re.findall(r"^\[(\w+)\]\n(.*?)\n(?=\n\[|\Z)", __doc__ or "", re.MULTILINE | re.DOTALL))


def sharing(item: Documented) -> Documented:
    """Fill in the docstrings of a class and its methods, or of the functions in a module's `globals()`."""
    members = item if isinstance(item, dict) else vars(item)
    for each in (item, *filter(inspect.isfunction, members.values())):
        if _PLACEHOLDER.search(text := each.__doc__ or ""):
            each.__doc__ = _PLACEHOLDER.sub(_parts_named, text)
    return item


def _parts_named(line: re.Match[str]) -> str:
    return textwrap.indent("\n".join(_PARTS[name] for name in line[2].split(", ")), line[1])
