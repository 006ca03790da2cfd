\name{fdd_arms}
\alias{fdd_arms}
\alias{fdd_average_effects}
\alias{fdd_arms_test}
\alias{fdd_best}
\alias{print.fdd_arms}
\alias{summary.fdd_arms}
\title{Several Arms Against One Control}
\description{
Fits each arm against the control. Every pair is weighted to stand for the whole study, by a model of the
chances of all arms or by a trial's allocation. Tests and chances allow for the control that the pairs share.
}
\usage{
fdd_arms(formula, data, treatment, ..., control)

fdd_average_effects(arms, type = NULL, horizon = NULL, level = 0.95, cause = NULL,
                    start = NULL, adjusted = TRUE, subset = NULL, population = NULL,
                    data = NULL)

fdd_arms_test(arms, type = NULL, horizon = NULL, cause = NULL, start = NULL,
              adjusted = TRUE)

fdd_best(arms, newdata = NULL, type = NULL, horizon = NULL, cause = NULL, start = NULL)

\method{print}{fdd_arms}(x, ...)

\method{summary}{fdd_arms}(object, ..., horizon = NULL, start = NULL, type = NULL,
        subgroups = NULL, data = NULL)
}
\arguments{
  \item{formula, data, treatment, \dots}{As in \code{\link{fdd}}. After the fit, \code{data} is as in
    \code{\link{fdd_subgroups}}. \code{treated} may name the arms to keep.}
  \item{control}{The control arm. Several values are pooled.}
  \item{arms, x, object}{A fit from \code{fdd_arms} or \code{\link{fdd_load}}.}
  \item{newdata}{New patients. By default those of all arms, each without her own outcome.}
  \item{type}{\argType}
  \item{horizon}{\argHorizon}
  \item{level}{The coverage of each arm's own interval.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{adjusted}{If false, the effects are those of \code{\link{fdd_unadjusted}}.}
  \item{subset}{\argSubset}
  \item{population}{\argPopulation}
  \item{subgroups}{\argSubgroups}
}
\value{
\code{fdd_arms} gives a list with an \code{"fdd"} fit for each arm, by name. \code{\link{fdd_heterogeneity_test}},
\code{\link{fdd_report}} and \code{\link{fdd_save}} take the whole list too.

\code{fdd_average_effects} has a row for each \code{arm}, with Dunnett's \code{p_adjusted}. An arm that is too
small to fit says so in \code{note}. \code{fdd_arms_test} tests that all arms are alike. \code{fdd_best} gives each
patient's best \code{arm}, which may be the control, the \code{chance} that it is, and \code{supported}.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
arms <- fdd_arms(Surv(time, status) ~ 1, data = colon, subset = etype == 2,
                 treatment = rx, control = "Obs", randomised = TRUE)
fdd_average_effects(arms, "hr")
fdd_unadjusted(arms[["Lev+5FU"]])
\dontshow{\})}
}
