"""Python's own results, from its own copies of the cohorts, for the R tests to compare with."""

import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from statsmodels.duration.hazard_regression import PHReg

import fddstat

folder = Path(sys.argv[1])


def write(name: str, frame: pd.DataFrame) -> None:
    frame.to_csv(folder / f"{name}.csv", index=False)


def write_results(name: str, model: fddstat.LocalHazardRatio, new: pd.DataFrame) -> None:
    write(f"{name}-held-out", model.effects())
    write(f"{name}-rmst", model.effects(new, scale="rmst", horizon=1000))
    write(f"{name}-embedding", pd.DataFrame(model.transform(new)))
    write(f"{name}-bias", model.bias(new))
    write(f"{name}-multiscale", model.multiscale(new))
    write(f"{name}-curves", model.survival_curves(new, [365, 1000]))
    write(f"{name}-importance", model.importance(new))
    write(f"{name}-average", pd.DataFrame([vars(model.average_effect())]))


rotterdam = fddstat.datasets.load_rotterdam()
rotterdam["pgr"] = rotterdam["pgr"].mask(rotterdam.index % 9 == 0)
rotterdam["size"] = rotterdam["size"].mask(rotterdam.index % 11 == 0)
rotterdam["meno"] = rotterdam["meno"].astype("boolean").mask(rotterdam.index % 13 == 0)
covariates = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
model = fddstat.fit(
    rotterdam.rename_axis("id"), time="time", event="event", treatment="hormon", covariates=covariates
)
write_results("rotterdam", model, rotterdam[:30])
model.save(folder / "python.fdd")

gbsg = fddstat.datasets.load_gbsg()
cox = PHReg(gbsg["time"], model.transform(gbsg)[:, :3], gbsg["event"], ties="efron").fit()
write("cox", pd.DataFrame({"estimate": cox.params, "std_error": cox.bse}))
write("validation", fddstat.validate(model, gbsg).value)

colon = fddstat.datasets.load_colon()
colon["differ"] = colon["differ"].astype("category")
colon["sex"] = colon["sex"].map({0: "female", 1: "male"})
model = fddstat.fit(
    colon,
    time="time",
    event="status",
    treatment="rx",
    treated="Lev+5FU",
    control="Obs",
    covariates=["sex", "age", "nodes", "differ", "extent"],
    strata="surg",
    method="plain",
)
write_results("colon", model, colon[:100])
write("colon-pockets", model.pockets())
write("colon-heterogeneity", pd.DataFrame([asdict(model.heterogeneity_test())]))

write("from-r", fddstat.load(folder / "r.fdd").effects(pd.read_csv(folder / "trial.csv")))
