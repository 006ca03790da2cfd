\name{fdd_unadjusted}
\alias{fdd_unadjusted}
\alias{fdd_effect_curve}
\title{Analyses That a Protocol Names}
\description{
\code{fdd_unadjusted} compares the arms by no covariate, as \code{coxph}, \code{survdiff}, \code{survfit} and
\code{glm} do. \code{fdd_effect_curve} gives the effect along one marker, by a natural spline.
}
\usage{
fdd_unadjusted(fit, horizon = NULL, level = 0.95, cause = NULL, start = NULL)

fdd_effect_curve(fit, covariate, type = NULL, horizon = NULL, level = 0.95,
                 cause = NULL, start = NULL, data = NULL)
}
\arguments{
  \item{fit}{\argFit}
  \item{horizon}{A time within follow-up. \code{fdd_unadjusted} chooses one unless it is given.}
  \item{level}{The coverage of the intervals.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{covariate}{The marker: its name, a formula such as \code{~ age}, or a number for each patient.}
  \item{type}{\argType}
  \item{data}{\argData}
}
\value{
\code{fdd_unadjusted} has a row for each \code{measure}, with its value in \code{control} and in \code{treated},
the \code{estimate} with its interval, \code{p_value} and \code{note}. For a time to an event the measures are
\code{hr} and \code{log_rank}, both within strata, and then \code{median}, \code{survival} and \code{rmst}.

\code{fdd_effect_curve} has a row for each \code{value}. \code{lower} and \code{upper} hold the whole curve at
once, and \code{pointwise_lower} and \code{pointwise_upper} each value alone. The attribute \code{p_value} tests
that the curve is flat.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ strata(meno), data = gbsg, treatment = hormon)
fdd_unadjusted(fit, horizon = 1825)
attr(fdd_effect_curve(fit, ~ age), "p_value")
\dontshow{\})}
}
