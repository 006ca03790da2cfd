\name{fdd_average_effect}
\alias{fdd_average_effect}
\title{The Average Treatment Effect}
\description{
For a hazard ratio, the coefficient \eqn{\theta}{theta} of the centred treatment in
\deqn{h(t \mid x, W) = \lambda(t) \exp\{m(x, t) + (W - a(x))\,\theta\},}{h(t | x, W) = lambda(t) * exp(m(x, t) + (W - a(x)) * theta),}
where \eqn{W} is 1 for the treated, \eqn{m} is the prognosis, and \eqn{a} the propensity among patients
with an event. It compares with an adjusted \code{coxph} coefficient, not with the marginal one.

On an absolute scale, the mean of the \link[=fdd_scores]{doubly robust scores} under any sampling weights
\eqn{w}:
\deqn{\hat\tau = \sum_i w_i \Gamma_i \Big/ \sum_i w_i.}{tau = sum(w * Gamma) / sum(w).}
This does not assume proportional hazards.
}
\usage{
fdd_average_effect(fit, level = 0.95, type = NULL, horizon = NULL,
                   subset = NULL, cause = NULL, start = NULL, data = NULL,
                   population = NULL)
}
\arguments{
  \item{fit}{\argFit}
  \item{level}{The coverage of the interval, which is two-sided.}
  \item{type}{\argType}
  \item{horizon}{\argHorizon}
  \item{subset}{Whom to average over: a condition on baseline columns, such as \code{age > 60}, bare or as a
    formula; a logical vector, whose rows are matched as in \code{\link{fdd_subgroups}}; \code{"treated"};
    or \code{"overlap"}, which weighs patients by \eqn{e (1 - e)} for the propensity \eqn{e}. A patient
    whose condition is NA is left out.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{data}{\argData}
  \item{population}{\argPopulation}
}
\value{
An \code{"htest"}, with \code{estimate}, \code{stderr}, \code{conf.int} and \code{p.value}. The error is a
sandwich estimate, and the test is Student's t. For \code{"hr"}, the test and the interval are made on the
log scale. With \code{population}, \code{parameter} is the study's effective sample size for it, and
\code{unsupported} has the row names of its patients who are unlike the study's.
}
\references{
\refGao

\refCui
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_average_effect(fit, type = "hr")
fdd_average_effect(fit, type = "rmst", horizon = 1825, subset = age > 50)
\dontshow{\})}
}
