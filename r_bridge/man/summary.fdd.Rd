\name{summary.fdd}
\alias{summary.fdd}
\alias{print.fdd}
\alias{print.summary.fdd}
\alias{nobs.fdd}
\alias{fitted.fdd}
\alias{terms.fdd}
\alias{formula.fdd}
\alias{model.frame.fdd}
\alias{weights.fdd}
\title{Describe a Fit}
\description{
\code{summary} says how much treatment helps on average, who gains most and least, and how far to trust that.
Then it gives the data and the checks.
\code{print} describes the fit without starting Python. \code{update}, \code{terms},
\code{weights} and \code{fitted} work as for other models. \code{residuals}, \code{AIC}, \code{anova},
\code{model.matrix} and \code{survfit} are errors that say what to use.
}
\usage{
\method{summary}{fdd}(object, ..., horizon = NULL, start = NULL, type = NULL,
        subgroups = NULL, data = NULL)
\method{print}{fdd}(x, ...)
\method{nobs}{fdd}(object, ...)
\method{formula}{fdd}(x, ...)
\method{model.frame}{fdd}(formula, data = NULL, ...)
}
\arguments{
  \item{object, x, formula}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{horizon, start}{Time gained and risk avoided are up to \code{horizon}, for patients still free of the
    event at \code{start}. Unless given, they are chosen, and the text says so.}
  \item{data}{For \code{model.frame}, new patients whose computed covariates are wanted. For
    \code{summary}, as in \code{\link{fdd_subgroups}}.}
  \item{type}{\argGainType}
  \item{subgroups}{\argSubgroups}
  \item{\dots}{Not used.}
}
\value{
\code{summary}: a list whose \code{text} is printed. \code{coefficients} and \code{conf.int} are tables
of the average effect, as for \code{coxph}. \code{average_effect}, \code{heterogeneity}, and \code{rmst} and
\code{risk_difference} at its \code{horizon} and \code{start}, are \code{"htest"} objects, or \code{NULL} where the
test cannot be made. \code{assumptions} is the result of
\code{\link{fdd_assumptions}}.

\code{nobs}: the number of patients used, where
\code{coxph} counts events. \code{formula}: the formula, with any dot written out.
\code{model.frame}: the columns as the Python model sees them.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fit
summary(fit, horizon = 1825)$rmst
nobs(fit)
formula(update(fit, . ~ . - pgr))
\dontshow{\})}
}
