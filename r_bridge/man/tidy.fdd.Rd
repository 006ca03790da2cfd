\name{tidy.fdd}
\alias{tidy.fdd}
\alias{glance.fdd}
\alias{augment.fdd}
\title{Methods for broom}
\description{
\code{tidy(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE)} gives a row for the
average effect and one for the heterogeneity slope. Only the first is ever exponentiated.

\code{glance(x)} gives one row, with the counts, the arms, the average effect and both p-values.

\code{augment(x, data = NULL, newdata = NULL, type.predict = "log_hr", horizon = NULL, conf.level =
0.95)} adds \code{.fitted}, \code{.se.fit}, \code{.lower}, \code{.upper} and \code{.supported} to
the training \code{data} or to \code{newdata}. They are NA in rows of \code{data} that the fit left
out.
}
\value{
A tibble, or a data frame if that package is not installed.
}
\examples{
if (requireNamespace("broom", quietly = TRUE)) {
  fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
  print(broom::tidy(fit, conf.int = TRUE, exponentiate = TRUE))
  print(broom::glance(fit))
  print(broom::augment(fit, gbsg))
}
}
