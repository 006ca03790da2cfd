\name{coef.fdd}
\alias{coef.fdd}
\alias{vcov.fdd}
\alias{confint.fdd}
\alias{df.residual.fdd}
\title{The Average Effect as a Coefficient}
\description{
A fit has one coefficient, \code{average_effect}: the log hazard ratio of \code{\link{fdd_average_effect}}.
Its interval is the estimate plus or minus its robust standard error times a quantile of Student's t, on
\code{df.residual} degrees of freedom. \code{mice::pool} pools it over imputations.
}
\usage{
\method{coef}{fdd}(object, ...)
\method{vcov}{fdd}(object, ...)
\method{confint}{fdd}(object, parm, level = 0.95, ..., type = NULL, horizon = NULL,
        cause = NULL, start = NULL)
\method{df.residual}{fdd}(object, ...)
}
\arguments{
  \item{object}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{parm}{\code{"average_effect"} or 1, if given.}
  \item{level}{The coverage of the interval.}
  \item{type, horizon, cause, start}{Another average effect, as in \code{\link{fdd_average_effect}}.}
  \item{\dots}{The other three methods take those four by name too. All take \code{subset}, \code{data}, and
    \code{scale} for \code{type}. Any other argument is an error.}
}
\value{
\code{coef}: a named number. \code{vcov}, \code{confint}: matrices of one row. \code{df.residual}: a
number, which weights and clusters make smaller and need not be whole.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
exp(cbind(hr = coef(fit), confint(fit)))
\dontshow{\})}
}
