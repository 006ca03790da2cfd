\name{fdd_imputed}
\alias{fdd_imputed}
\alias{fdd_imputations}
\alias{[[.fdd_imputed}
\title{Multiple Imputation of Missing Covariates}
\description{
Fits each of several imputations, and pools them. Averages follow Rubin's rules, with Barnard and Rubin's degrees of
freedom, as in \code{mice::pool}. Patients' results come from the stacked posterior draws.
}
\usage{
fdd_imputed(formula, data, treatment, ..., imputations = 20)

fdd_imputations(fit)

\method{[[}{fdd_imputed}(x, i, ...)
}
\arguments{
  \item{formula, treatment, \dots}{As in \code{\link{fdd}}.}
  \item{data}{A data frame with gaps, which are imputed by predictive mean matching within each arm and with the
    outcome. Or the imputations themselves: a \code{mids} from mice, or a list of completed data frames.}
  \item{imputations}{How many times a data frame with gaps is imputed.}
  \item{fit, x}{A fit from \code{fdd_imputed}.}
  \item{i}{The number of an imputation.}
}
\value{
\code{fdd_imputed} gives a fit that the other functions take. Its tables have the fraction of
\code{missing_information}. A result that cannot be pooled, such as \code{\link{fdd_pockets}}, needs one
imputation's fit, which is \code{fit[[i]]}. \code{fdd_imputations} gives a list of them all.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd_imputed(Surv(time, status == 2) ~ age + chol, pbc[1:312, ], trt == 1, imputations = 5)
fdd_subgroups(fit, list(chol = 300), type = "hr")
\dontshow{\})}
}
