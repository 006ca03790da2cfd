\name{fdd_arm_means}
\alias{fdd_arm_means}
\title{Each Arm's Standardised Mean}
\description{
The risk, restricted mean time, mean or rate if the whole population had that arm, from doubly robust scores.
Their difference or ratio is that of \code{\link{fdd_average_effect}}.
}
\usage{
fdd_arm_means(fit, type = NULL, horizon = NULL, subset = NULL, population = NULL,
              level = 0.95, cause = NULL, start = NULL, data = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_arms}}.}
  \item{type}{For a time to an event, \code{"risk_difference"} gives the risks, which is the default,
    \code{"survival"} one less those, and \code{"rmst"} the restricted means. Other outcomes need none.}
  \item{horizon}{\argHorizon}
  \item{subset}{\argSubset}
  \item{population}{\argPopulation}
  \item{level}{The coverage of the intervals.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{data}{\argData}
}
\value{
A data frame with a row for each \code{arm}, the control first: \code{estimate}, \code{std_error},
\code{lower}, \code{upper} and \code{population}. With other patients, the attributes
\code{effective_sample_size} and \code{unsupported} are as in \code{\link{fdd_average_effect}}.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_arm_means(fit, horizon = 1826, population = subset(gbsg, age > 50))
\dontshow{\})}
}
