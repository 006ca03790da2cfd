\name{fdd_export}
\alias{fdd_export}
\alias{fdd_calculator}
\title{A Model Without Its Patients, and a Calculator}
\description{
\code{fdd_export} writes a model file that holds no patient: the posterior, the codings, the baseline on a round
grid of times, a summary of support and a card. That is no formal guarantee of privacy. \code{\link{fdd_load}} opens
it as a predictor, for \code{predict}, the other results for new patients, and \code{\link{fdd_validate}} on another
study. \code{fdd_calculator} writes it as one HTML file that needs no network.
}
\usage{
fdd_export(fit, file, horizons = NULL)

fdd_calculator(predictor, file)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}}, \code{\link{fdd_arms}} or \code{\link{fdd_imputed}}.}
  \item{file}{The file to write.}
  \item{horizons}{For survival, the times that the calculator offers. Unless given, one is chosen.}
  \item{predictor}{An export, as \code{\link{fdd_load}} opens it. Its \code{card} says where it came from.}
}
\details{
A term such as \code{log(nodes)} is computed from the raw columns, if it calls only arithmetic and plain functions
such as \code{log}, \code{cut} and \code{scale}. Any other term is needed as a column of its own name.
}
\value{
\code{file}, invisibly.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ log(nodes) + pgr, data = gbsg, treatment = "hormon")
predictor <- fdd_load(fdd_export(fit, tempfile(fileext = ".fdd"), horizons = 1826))
fdd_expected_outcomes(predictor, data.frame(nodes = 4, pgr = 150), horizon = 1826)
\dontshow{\})}
}
