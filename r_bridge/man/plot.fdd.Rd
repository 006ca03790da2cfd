\name{plot.fdd}
\alias{plot.fdd}
\alias{plot.fdd_validation}
\title{Plot a Fit or a Validation}
\description{
Python draws the plot, and the current graphics device shows it as an image. For vector graphics,
give a \code{file}.
}
\usage{
\method{plot}{fdd}(x, which = "effects", newdata = NULL, ..., by = NULL, type = NULL,
     data = NULL, file = NULL, width = NULL, height = NULL,
     main = NULL, xlab = NULL, ylab = NULL)

\method{plot}{fdd_validation}(x, which = c("validation", "calibration", "ranking"), ...,
     file = NULL, width = NULL, height = NULL, main = NULL, xlab = NULL, ylab = NULL)
}
\arguments{
  \item{x}{A fit, or the result of \code{\link{fdd_validate}}.}
  \item{which}{For a fit: \code{"effects"}, \code{"embedding"}, \code{"covariate"},
    \code{"importance"}, \code{"local_weights"}, \code{"tree"}, \code{"trees"} (of the patients and of
    correlated covariates), \code{"multiscale"},
    \code{"pockets"}, \code{"bias"}, \code{"overlap"}, \code{"balance"},
    \code{"kaplan_meier"}, \code{"survival"}, \code{"patient"}, \code{"subgroups"} (a forest plot), \code{"risk_groups"},
    \code{"effect_curve"} (with \code{covariate}) or
    \code{"hazard_ratio_over_time"}. Under competing risks, curves show the cumulative incidence.}
  \item{newdata}{New patients; one row for \code{"survival"}, \code{"patient"} or \code{"hazard_ratio_over_time"}.}
  \item{\dots}{Options of the plot: \code{name}, the covariate for \code{"covariate"}; \code{horizon},
    \code{level}, \code{proportional}, \code{cause}, \code{start} and \code{groups}, as in the call that gives
    its figures, but that a missing horizon or start is chosen;
    \code{coordinates}, the two for the embedding; \code{top}, the most covariates to show;
    \code{grouped}, for \code{"importance"}.}
  \item{by}{What colours the embedding: a column's name, or a value for each patient. For
    \code{"subgroups"}, the groups, as in \code{\link{fdd_subgroups}}.}
  \item{type}{The scale, as in \code{\link{predict.fdd}}. By default, the hazard ratio, or for
    \code{"risk_groups"} the risk difference.}
  \item{data}{For \code{"subgroups"}. \argData}
  \item{file}{A PNG, PDF or SVG file to write, in place of drawing on the device.}
  \item{width, height}{The size in inches. By default, the device's, or 7 by 5 for a file. A long forest
    plot is taller.}
  \item{main, xlab, ylab}{Titles, as plain text. \code{""} takes away the usual one.}
}
\value{
\code{x}, invisibly.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
plot(fit, "embedding", by = "age")
plot(fit, "subgroups", by = ~ meno + age)
\dontshow{\})}
}
