\name{fdd_curves}
\alias{fdd_curves}
\title{Survival Under Each Arm}
\description{
Each patient's chance of being free of the event under each arm \eqn{w},
\deqn{S_w(t \mid x) = P(T > t \mid x, W = w),}{S(t | x, w) = P(T > t | x, W = w),}
with pointwise bands. The curves can cross. Under competing risks, each is one minus the cumulative incidence
of \code{cause}.
}
\usage{
fdd_curves(fit, newdata = NULL, times = NULL, level = 0.95,
           proportional = FALSE, cause = NULL, start = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{newdata}{A data frame of new patients, whose columns are matched by name. \code{NULL} means
    the training patients, each held out. It needs the strata, if the fit has
    any.}
  \item{times}{Times within follow-up. By default, an even grid over it.}
  \item{level}{The coverage of the bands.}
  \item{proportional}{Whether to assume proportional hazards, so that she has one hazard ratio at all times.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
}
\value{
A data frame with a row for each patient and time: \code{patient} (her row number in \code{newdata},
or among the patients used), \code{time}, \code{control}, \code{treated}, \code{supported}, and the bands
\code{control_lower}, \code{control_upper}, \code{treated_lower} and \code{treated_upper}.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_curves(fit, gbsg[1:2, ], times = c(365, 1825))
\dontshow{\})}
}
