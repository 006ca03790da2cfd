\name{fdd_validate}
\alias{fdd_validate}
\alias{print.fdd_validation}
\title{Validate the Recommendations}
\description{
Tests whether patients who got the arm that the model recommends did better than like patients who
got the other, using patients that the model had not seen.

The ranking asks whether those with most predicted benefit gain most. With \eqn{\tau(q)}{tau(q)} the average
effect in the top share \eqn{q}, its area is
\deqn{\int_0^1 \{\tau(q) - \tau(1)\}\,dq.}{the integral of tau(q) - tau(1), for q from 0 to 1.}
}
\usage{
fdd_validate(fit, newdata = NULL, splits = 20, threshold = 0.5, horizon = NULL,
             level = 0.95, type = NULL, cause = NULL, start = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{newdata}{An outside cohort, with outcomes and arms. \code{NULL} uses the held-out folds of the
    training patients.}
  \item{splits}{The number of further random splits, which show how much results vary. Each is a new
    fit.}
  \item{threshold}{How far from zero an estimate must be to count as a recommendation, in standard
    deviations of the estimates.}
  \item{horizon}{The time up to which a rule's value is counted.}
  \item{level}{The coverage of the intervals.}
  \item{type}{On an absolute scale, the rule treats and ranks by each patient's benefit at
    \code{horizon}, and is valued on that scale.}
  \item{cause}{\argCause}
  \item{start}{\argStart{} Where one is needed and not given, it is chosen.}
}
\value{
A list of class \code{"fdd_validation"}, which prints as a summary and has a
\code{\link[=plot.fdd]{plot}} method. \code{p_value} tests \code{null_hypothesis}. \code{effect},
\code{slope} and \code{ranking} are one-sided \code{"htest"} objects, and \code{ranking$curve} has the effect by
share. \code{groups}, \code{curves}, \code{splits}, \code{value},
\code{gain} and \code{calibration} are data frames.
}
\references{
Yadlowsky S, Fleming S, Shah N, Brunskill E, Wager S. Evaluating treatment prioritization rules via
rank-weighted average treatment effects. arXiv:2111.07966.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
result <- fdd_validate(fit, splits = 0)
result
result$ranking
\dontshow{\})}
}
