\name{fdd_projection}
\alias{fdd_projection}
\title{The Best Linear Summary of the Effect}
\description{
The coefficients of the best linear approximation to the effect \eqn{\tau(x)}{tau(x)} in the terms \eqn{z}:
\deqn{\beta = \arg\min_b E\{(\tau(x) - z^\top b)^2\}.}{beta = argmin E (tau(x) - z'b)^2.}
The effect need not be linear. On an absolute scale, this is least squares of the
\link[=fdd_scores]{doubly robust scores}. For a hazard ratio, patients count by their information. Errors are
robust, and clustered if the fit is.
}
\usage{
fdd_projection(fit, covariates = ~ ., type = NULL, horizon = NULL,
               level = 0.95, cause = NULL, start = NULL)
}
\arguments{
  \item{fit}{\argFit}
  \item{covariates}{Covariates or strata of the model, as its formula wrote them: a formula, in which a dot
    stands for all the covariates, or their names. For other terms, model \code{\link{fdd_scores}}.}
  \item{type}{\argType}
  \item{horizon}{\argHorizon}
  \item{level}{The coverage of the intervals.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
}
\value{
A data frame with a row for each \code{term}: \code{estimate}, \code{std_error}, \code{lower}, \code{upper}
and \code{p_value}, with no correction for multiplicity. Numbers are not centred, and a factor is set against
its first level. \code{"hr"} exponentiates the coefficients.
}
\references{
Semenova V, Chernozhukov V. Debiased machine learning of conditional average treatment effects and other
causal functions. arXiv:1702.06240.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_projection(fit, ~ age + pgr, type = "rmst", horizon = 1825)
\dontshow{\})}
}
