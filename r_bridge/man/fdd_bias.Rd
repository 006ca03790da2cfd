\name{fdd_bias}
\alias{fdd_bias}
\alias{fdd_multiscale}
\alias{fdd_assumptions}
\title{Diagnostics}
\description{
\code{fdd_bias} says how far the local fit of \code{\link{fdd_neighbours}} is off, for each patient.
\code{fdd_multiscale} writes each estimate as a sum over neighbourhoods of shrinking size.
\code{fdd_assumptions} checks overlap, balance, the events in each arm, and proportional hazards of
the effect and of the prognosis. It gives the E-value too.
}
\usage{
fdd_bias(fit, newdata = NULL)
fdd_multiscale(fit, newdata = NULL)
fdd_assumptions(fit)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{newdata}{A data frame of new patients, whose columns are matched by name. \code{NULL} means
    the training patients, each held out.}
}
\value{
Data frames. \code{fdd_bias}: \code{prognostic_variance}, \code{bias}, \code{taylor_bound},
\code{imbalance}, \code{corrected}, \code{reliable} and \code{supported}. \code{fdd_multiscale}:
\code{overall}, a column for each scale, and \code{remainder};
its attribute \code{"unsupported"} names the rows that the data do not support. \code{fdd_assumptions}: \code{check},
\code{statistic}, \code{concern} and \code{message}.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_bias(fit, gbsg[1:3, ])
fdd_multiscale(fit, gbsg[1:3, ])
fdd_assumptions(fit)
\dontshow{\})}
}
