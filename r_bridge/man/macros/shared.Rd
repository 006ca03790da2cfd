\newcommand{\argFit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
\newcommand{\argType}{The scale, as in \code{\link{predict.fdd}}.}
\newcommand{\argHorizon}{For an absolute scale, a time within follow-up.}
\newcommand{\argCause}{Under competing risks: the event by default, a value or level of the status that is in \code{competing}, or \code{"all"}.}
\newcommand{\argStart}{Absolute scales are for patients still free of every event at this time. Delayed entry may require it. It and the horizon are on the scale of the response.}
\newcommand{\argData}{A table of the training patients, for columns that the formula did not use. They are found in it by their values. By default, the table named in the fit's call, if it still holds them.}
\newcommand{\refCui}{Cui Y, Kosorok MR, Sverdrup E, Wager S, Zhu R. Estimating heterogeneous treatment effects with right-censored data via causal survival forests. arXiv:2001.09887.}
\newcommand{\refGao}{Gao Z, Hastie T. Estimating heterogeneous treatment effects for general responses. arXiv:2103.04277.}
\newcommand{\argSubset}{Whom to average over among the study's patients, as in \code{\link{fdd_average_effect}}.}
\newcommand{\argPopulation}{A data frame of other patients' covariates, to whom the result is transported. The scale is then a difference, by default the outcome's own, or a ratio of risks or rates. The fit's strata, adjustment columns, weights and clusters are used if it has them.}
\newcommand{\argGainType}{The scale on which to say who gains most. By default it is the outcome's difference, once patients are shown to differ on the model's own scale.}
\newcommand{\argSubgroups}{The groups that were named in advance, as \code{by} in \code{\link{fdd_subgroups}}.}
