\name{fdd_decide}
\alias{fdd_decide}
\alias{fdd_assign}
\alias{predict.fdd_decision}
\alias{plot.fdd_decision}
\title{Whom to Treat, and What That Is Worth}
\description{
A patient's net benefit is her expected gain, less the margin and the weighted harms. She gets the arm with the most,
and under a budget those with the most come first. Each policy is valued by doubly robust scores, on patients that it
was not learnt from. \code{plot} draws the decision curve.
}
\usage{
fdd_decide(fit, type = NULL, horizon = NULL, margin = 0, budget = NULL, harms = list(),
           depth = 2, outside = NULL, level = 0.95, cause = NULL, start = NULL)

fdd_assign(decision, newdata = NULL, simple = FALSE)

\method{predict}{fdd_decision}(object, newdata = NULL, simple = FALSE, ...)

\method{plot}{fdd_decision}(x, ..., file = NULL, width = NULL, height = NULL, main = NULL,
     xlab = NULL, ylab = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_arms}}.}
  \item{type}{A difference, by default the outcome's own. For survival that is \code{"risk_difference"}.}
  \item{horizon}{The time by which risks and gains are taken. Unless given, it is chosen.}
  \item{margin}{The least effect that is worth the burden, signed as an effect: -0.03 for a risk that must fall by
    three points. Several arms may each have their own, by name.}
  \item{budget}{The greatest share of patients who can be treated.}
  \item{harms}{A list of pairs: a fit of another outcome on the same patients, and what one unit of it costs in
    units of the main one.}
  \item{depth}{The most conditions on a path of the simple rule.}
  \item{outside}{Another study, with its outcomes, on which the final rules are scored.}
  \item{level}{The coverage of the intervals.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{decision, object, x}{A result of \code{fdd_decide}.}
  \item{newdata}{New patients. By default they are the training patients.}
  \item{simple}{Follow the simple rule, and not each patient's own posterior.}
  \item{file, width, height, main, xlab, ylab}{As in \code{\link{plot.fdd}}.}
  \item{\dots}{Not used.}
}
\value{
\code{fdd_decide} gives a list with the simple \code{rule} in words, the \code{verdict}, whether choosing
\code{wins}, each policy's \code{value}, and the \code{curve} of those along the margin or the budget. It holds its
fits, and so their patients. \code{fdd_assign} and \code{predict} give each patient's arm.
}
\references{
Vickers AJ, Kattan MW, Sargent DJ (2007). Method for evaluating prediction models that apply the results of randomized
trials to individual patients. Trials 8, 14.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ nodes + pgr, data = gbsg, treatment = "hormon")
decision <- fdd_decide(fit, horizon = 1826, margin = -0.1)
decision
fdd_assign(decision, gbsg[1:5, ])
\dontshow{\})}
}
