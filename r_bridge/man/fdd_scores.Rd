\name{fdd_scores}
\alias{fdd_scores}
\title{Doubly Robust Scores}
\description{
Each training patient's score, whose mean given the covariates is her absolute effect:
\deqn{\Gamma = Q_1(0) - Q_0(0) + \frac{2W - 1}{p} \sum_j \frac{D_j}{G_j}.}{Gamma = Q1(0) - Q0(0) + (2 * W - 1) / p * sum(D[j] / G[j]).}
\eqn{Q_w(t)} is her expected outcome under arm \eqn{w} if she is still free of the event at \eqn{t}. \eqn{W}
is 1 for the treated, and \eqn{p} is her chance of her own arm. In each short interval \eqn{j} up to the
horizon, \eqn{D_j}{D[j]} is the change in her expected outcome, and \eqn{G_j}{G[j]} her chance of being under
observation. Every model is held out for her.

The mean over a group defined by baseline covariates estimates its average effect, with the usual error of a
mean. It is consistent if the hazard models are right, or if both chances are. One score is mostly noise.
}
\usage{
fdd_scores(fit, type = NULL, horizon = NULL, cause = NULL, start = NULL)
}
\arguments{
  \item{fit}{\argFit}
  \item{type}{\code{"rmst"}, the default for a time to an event, \code{"survival"} or
    \code{"risk_difference"}. With a \code{family}, the difference in risks, means or rates.}
  \item{horizon}{\argHorizon}
  \item{cause}{\argCause}
  \item{start}{\argStart}
}
\value{
A vector, named and padded as \code{predict(fit)} is. Use the fit's weights and clusters in any model of it.
}
\references{
\refCui
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
scores <- fdd_scores(fit, horizon = 1825)
t.test(scores ~ gbsg$meno)
\dontshow{\})}
}
