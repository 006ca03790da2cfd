\name{fdd_draws}
\alias{fdd_draws}
\alias{fdd_chance_of_benefit}
\alias{fdd_explain}
\alias{fdd_neighbours}
\title{Each patient's posterior, and her neighbours}
\description{
\code{fdd_draws} gives posterior draws of each patient's effect, and \code{fdd_chance_of_benefit} the share
of them that are better than none, or than \code{margin}. \code{fdd_explain} writes her estimate as the
average plus a part for each covariate. These three need a fit by the default method of this release.

\code{fdd_neighbours} gives the paper's own answer: a local fit on her diffusion neighbourhood, with that
fit's bias. The map was learnt from these outcomes, which its interval does not allow for.
}
\usage{
fdd_draws(fit, newdata = NULL, type = NULL, horizon = NULL, cause = NULL, start = NULL)
fdd_chance_of_benefit(fit, newdata = NULL, type = NULL, horizon = NULL, margin = NULL,
                      cause = NULL, start = NULL)
fdd_explain(fit, newdata = NULL)
fdd_neighbours(fit, newdata = NULL, level = 0.95)
}
\arguments{
  \item{fit}{\argFit}
  \item{newdata}{A data frame of new patients. \code{NULL} means the training patients, each held out.}
  \item{type}{\argType}
  \item{horizon}{\argHorizon}
  \item{margin}{An effect on that scale, such as 0.8 for \code{"hr"}.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{level}{The coverage of the local fit's interval.}
}
\value{
\code{fdd_draws}: a matrix with a row for each patient and a column for each draw.
\code{fdd_chance_of_benefit}: a named vector. \code{fdd_explain}: a data frame of \code{average} and a column
for each covariate or folder of correlated covariates, whose rows sum to \code{predict}.
\code{fdd_neighbours}: a data frame of \code{patients}, \code{events}, \code{estimate}, \code{std_error},
\code{lower}, \code{upper}, \code{bias}, \code{taylor_bound}, \code{corrected} and \code{supported}.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_chance_of_benefit(fit, gbsg[1:3, ], type = "hr", margin = 0.8)
fdd_explain(fit, gbsg[1:3, ])
fdd_neighbours(fit, gbsg[1:3, ])
quantile(colMeans(fdd_draws(fit, gbsg[gbsg$pgr > 20, ])), c(0.025, 0.975))
\dontshow{\})}
}
