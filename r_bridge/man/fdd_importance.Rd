\name{fdd_importance}
\alias{fdd_importance}
\alias{fdd_pockets}
\title{What Drives the Effect, and Who Responds}
\description{
\code{fdd_importance} ranks the covariates by the spread of the estimated log hazard ratio \eqn{\tau}{tau}
that each accounts for. With \eqn{x'} equal to \eqn{x} but for another patient's value of that covariate, it is
\deqn{\sqrt{E\{(\tau(x) - \tau(x'))^2\} / 2}.}{sqrt(mean((tau(x) - tau(x'))^2) / 2).}
\code{fdd_pockets} finds groups who respond alike, if the test finds differences. Their
effects and intervals allow for the search. A ranking is no finding unless \code{\link{fdd_heterogeneity_test}}
shows that patients differ.
}
\usage{
fdd_importance(fit, newdata = NULL, local = FALSE, grouped = FALSE)
fdd_pockets(fit, level = 0.95, type = NULL, horizon = NULL, cause = NULL, start = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{newdata}{A data frame of new patients, whose columns are matched by name. \code{NULL} means
    the training patients, each held out.}
  \item{local}{Whether to give the importance near each patient.}
  \item{grouped}{Whether a folder of correlated covariates is swapped together, and has one row.}
  \item{level}{The coverage of the intervals.}
  \item{type}{\argType}
  \item{horizon}{\argHorizon}
  \item{cause}{\argCause}
  \item{start}{\argStart}
}
\value{
Data frames. \code{fdd_importance}: \code{covariate} and \code{importance}, and with \code{grouped} the \code{members},
joined by commas; or with \code{local} a
row for each patient and a column for each covariate. \code{fdd_pockets}: a row for each group, with
its \code{description}, \code{verdict}, \code{hazard_ratio}, the log hazard ratio's \code{estimate},
\code{lower} and \code{upper}, and its counts.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_importance(fit)
fdd_pockets(fit)
\dontshow{\})}
}
