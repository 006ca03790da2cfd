\name{fdd_expected_outcomes}
\alias{fdd_expected_outcomes}
\title{Each patient's expected outcome under each arm}
\description{
Her risk, her mean, or her rate for each unit of exposure, from the same posterior draws as her effect on a
difference. The intervals are for the mean of patients like her, and not for her own outcome.
}
\usage{
fdd_expected_outcomes(fit, newdata = NULL, horizon = NULL, level = 0.95, cause = NULL,
                      start = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_arms}}.}
  \item{newdata}{A data frame of new patients. \code{NULL} means the training patients, each held out.}
  \item{horizon}{For a time to an event, the time by which the risk is taken.}
  \item{level}{The coverage of the intervals.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
}
\value{
A data frame of \code{control} and \code{treated}, each with \code{_lower} and \code{_upper}, and
\code{supported}. With several arms, the columns have the arms' labels.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_expected_outcomes(fit, gbsg[1:3, ], horizon = 1826)
\dontshow{\})}
}
