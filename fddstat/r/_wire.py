"""What the R package calls, through reticulate. Only bytes, plain lists and a model's handle pass."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import fddstat
from fddstat._utils.checks import check_choice
from fddstat._utils.errors import FddstatWarning, InputError
from fddstat._utils.meanings import is_reversed, says_event
from fddstat._utils.messages import speaking
from fddstat._utils.notes import issue_warnings
from fddstat.api import SAVED_FITS, choice_of, from_state
from fddstat.arms import Arms
from fddstat.data.tables import words
from fddstat.data.tables.roles import OPTIONS
from fddstat.data.tables.study import outside_cohort
from fddstat.data.tables.unknowns import doubt_codes
from fddstat.decision import assigned
from fddstat.imputed import Imputed
from fddstat.model import LocalHazardRatio
from fddstat.outcomes.scales import Target
from fddstat.predictor import Predictor, needs_patients
from fddstat.r._incoming import default_control, read_frame
from fddstat.r._interrupts import python_takes_interrupts
from fddstat.r._outgoing import write
from fddstat.r._wording import RSpeaker
from fddstat.reporting.findings import findings
from fddstat.results.export.state import ExportState
from fddstat.results.validation.fit_quality import effect_score
from fddstat.results.validation.result import Validation
from fddstat.storage import state_from_bytes, state_to_bytes, write_state

Fitted = LocalHazardRatio | Arms | Imputed | Predictor
# Increase this when the messages between R and Python change. The R package holds the same number.
PROTOCOL = 6
_NO_EVENT = ("0", "none", "(none)")
# The arguments that may hold a value for each training patient.
_OF_PATIENTS = ("by", "subset", "subgroups", "risk", "covariate")


def call(
    operation: str, model: Fitted | None, arguments: Any, competing_call: str | None = None
) -> dict[str, Any]:
    """Run one operation. Failures and warnings come back as text, so that R shows no traceback."""
    reply: dict[str, Any] = {}
    speaker = RSpeaker(competing_call)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FddstatWarning)
        try:
            with python_takes_interrupts(), speaking(speaker):
                result = _run(operation, model, {name: _read(item) for name, item in dict(arguments).items()})
                if isinstance(result, Fitted):
                    reply["model"], result = result, _describe(result)
                reply["value"] = write(result)
        except KeyboardInterrupt:
            reply["interrupted"] = True
        except InputError as error:
            reply["refusal"] = speaker.say(error)
        except MemoryError:
            reply["failure"] = "Python ran out of memory. Use fewer patients or covariates."
        except Exception as error:
            reply["failure"] = f"fddstat failed unexpectedly ({type(error).__name__}: {error})."
    reply["warnings"] = list(dict.fromkeys(speaker.say(warning.message) for warning in caught))
    return reply


def _read(value: Any) -> Any:
    if isinstance(value, Mapping):
        if value.get("type") == "frame":
            return read_frame(value)
        if value.get("type") == "duration":
            return pd.Timedelta(seconds=value["seconds"])
        return {name: _read(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_read(item) for item in value]
    # R users write 10 for 10L.
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _run(operation: str, model: Fitted | None, arguments: dict[str, Any]) -> Any:
    if model is None:
        return _WITHOUT_MODEL[operation](**arguments)
    if isinstance(model, Predictor):
        _check_for_export(operation, arguments)
    for name in arguments.keys() & _OF_PATIENTS:
        arguments[name] = _on_training_index(model, arguments[name])
    if operation in _WITH_MODEL:
        return _WITH_MODEL[operation](model, **arguments)
    result = getattr(model, operation)(**arguments)
    # R names the patients itself. A model saved from Python may have a named index, which is no result.
    if isinstance(result, pd.DataFrame | pd.Series) and result.index.names == model.study_.index.names:
        return result.reset_index(drop=True)
    return result


def _check_for_export(operation: str, arguments: dict[str, Any]) -> None:
    if operation in _WITH_MODEL and operation not in ("arm", "state", "validate", "export"):
        raise needs_patients("This")
    if arguments.pop("proportional", False):
        raise needs_patients("A model with proportional hazards")


def _on_training_index(model: Fitted, value: Any) -> Any:
    """R sends the training patients' values as a table of one column, and cuts as a pair."""
    if isinstance(value, list):
        return [_on_training_index(model, item) for item in value]
    if isinstance(value, pd.DataFrame):
        return value.iloc[:, 0].set_axis(model.study_.index)
    return {value["name"]: value["cuts"]} if isinstance(value, dict) else value


def _describe(model: Fitted) -> dict[str, Any]:
    study, arms = model.study_, list(model) if isinstance(model, Arms) else []
    if isinstance(model, Predictor):
        export = model._state()
        assert isinstance(export, ExportState)
        settings, arms = export.settings, list(model) * (export.correlation is not None)
    else:
        settings = (model[arms[0]] if isinstance(model, Arms) else model).fit_.settings
    outcome = study.cohort.outcome
    events = outcome.tally(Target())
    return {
        "n": len(study.cohort),
        "nevent": None if events is None else int(events.sum()),
        "scales": [scale.name for scale in outcome.scales],
        "difference": outcome.valued.name,
        "ntreated": int(study.cohort.treated.sum()),
        "arms": study.arms,
        "fitted_arms": arms or None,
        "imputations": len(model) if isinstance(model, Imputed) else None,
        "card": vars(model.card) | {"text": str(model.card)} if isinstance(model, Predictor) else None,
        "method": settings.method,
        "estimator": settings.estimator,
        "covariates": study.encoder.required,
        "roles": study.roles,
        "rows": study.input_rows + 1,
        "row_names": study.index.to_flat_index(),
        "left_out": study.rows_left_out,
        "joined": study.rows_joined,
        "causes": study.causes,
        "other_statuses": study.other_statuses,
        "says_censored": [label in _NO_EVENT or says_event(label) < 0 for label in study.other_statuses],
    }


def _fit(
    data: pd.DataFrame,
    treatment: str,
    options: Any,
    transformed: list[str],
    titles: Any = (),
    others: Any = (),
    **roles: Any,
) -> Fitted:
    """`transformed` names the columns from which R computed covariates, as nodes for log(nodes).

    `others` are the completed tables after the first.
    """
    options = dict(options)
    fit: Callable[..., Fitted] = fddstat.fit_arms if options.pop(".arms", False) else fddstat.fit
    if (imputations := options.pop(".imputations", None)) is not None:
        fit = partial(fddstat.fit_imputed, imputations=imputations)
    if titles:
        data.attrs[words.ATTRIBUTE] = dict(titles)
    known = dict.fromkeys([*inspect.signature(LocalHazardRatio).parameters, *OPTIONS])
    if "entry" in options:
        raise InputError("Put the times of entry in the response, as in Surv(start, stop, event).")
    for name in options:
        check_choice("An option", name, known)
    if options.get("treated") is None and options.get("control") is None:
        options["control"] = default_control(data, treatment)
    if options.get("family") is not None:
        roles["outcome"] = roles.pop("event")
    model = fit([data, *others] if others else data, treatment=treatment, **roles, **options)
    for name in transformed:
        if data[name].dtype.kind in "iuf":
            values = data[name].to_numpy(dtype=float)[model.study_.input_rows]
            issue_warnings(doubt_codes(name, values[np.isfinite(values)], {}))
    return model


def _restore(state: bytearray, parallel: Any) -> Fitted:
    return from_state(state_from_bytes(state, SAVED_FITS), **dict(parallel))


def _heterogeneity_test(model: LocalHazardRatio, slope: bool, **options: Any) -> Any:
    """Without `slope`, only the fields that need no refits, since sending the whole test reads them all."""
    test = model.heterogeneity_test(**options)
    return test if slope else {"p_value": test.p_value, "detectable": test.detectable}


def _validate(model: LocalHazardRatio, **options: Any) -> dict[str, Any]:
    result = fddstat.validate(model, **options)
    return {"result": result, "text": str(result), "state": state_to_bytes(result)}


def _validation(state: bytearray | None) -> Validation | None:
    return None if state is None else state_from_bytes(state, Validation)


def _summary(model: LocalHazardRatio, horizon: Any, start: Any, **options: Any) -> dict[str, Any]:
    """With the times and the population that it chose, so that R can hold the same figures."""
    found = findings(model._query(averages=True), horizon, start)
    text = str(model.summary(horizon=horizon, start=start, **options))
    subset = ("treated" if found.is_of_treated else "overlap") if found.is_narrowed else None
    return {"text": text, "horizon": found.horizon, "start": found.start, "subset": subset}


def _export(model: Fitted, path: str, horizons: Any, computed: Any) -> None:
    if isinstance(model, Predictor):
        raise needs_patients("An export")
    write_state(path, model._exported(horizons, dict(computed)))


def _decide(model: Any, **asked: Any) -> dict[str, Any]:
    decision = fddstat.decide(model, **asked)
    return {name: each for name, each in vars(decision).items() if name[0] != "_"} | {"text": str(decision)}


def _assign(model: Fitted, new: Any, simple: bool, harms: Any, **asked: Any) -> pd.Series:
    """Without the refits that a value takes."""
    return assigned(choice_of(model, harms, **asked), new, simple).reset_index(drop=True).rename("arm")


def _report(model: Any, path: str, validation: bytearray | None, patients: bool, **options: Any) -> None:
    if (asked := options.pop("decision", None)) is not None:
        options["decision"] = fddstat.decide(model, **asked)
    if not isinstance(model, Arms):
        model.report(path, validation=_validation(validation), patients=patients, **options)
    elif validation is not None or patients:
        raise InputError("A validation and a list of patients are of one arm. Report on that arm's own fit.")
    else:
        model.report(path, **options)


def _plot(subject: Any, which: str, options: Any, **arguments: Any) -> Any:
    from fddstat.r._drawing import draw

    for name in (
        options.keys() & ({"by"} if which == "subgroups" else {"risk", "covariate"}) if options else ()
    ):
        options[name] = _on_training_index(subject, options[name])
    return draw(subject, which, options, **arguments)


_WITHOUT_MODEL: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "restore": _restore,
    "load": fddstat.load,
    "first_is_event": lambda labels: is_reversed(labels, says_event),
    "plot_validation": lambda state, **arguments: _plot(_validation(state), **arguments),
}
# Any other operation is a method of the model.
_WITH_MODEL: dict[str, Callable[..., Any]] = {
    "arm": lambda fits, label: fits[label],
    "arms_heterogeneity": lambda arms, **target: arms.heterogeneity_test(**target),
    "arms_summary": lambda arms, **window: str(arms.summary(**window)),
    "covariates": lambda model: model.study_.covariates.iloc[model.study_.position].reset_index(drop=True),
    "assign": _assign,
    "export": _export,
    "decide": _decide,
    "plot_decision": lambda model, asked, **arguments: _plot(fddstat.decide(model, **asked), **arguments),
    "heterogeneity_test": _heterogeneity_test,
    "score": lambda model, outside: effect_score(model._query(), outside_cohort(model.study_, outside)),
    "plot": _plot,
    "validate": _validate,
    "report": _report,
    "state": lambda model: state_to_bytes(model._state()),
    "summary": _summary,
}
