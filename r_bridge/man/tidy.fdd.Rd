\name{tidy.fdd}
\alias{tidy.fdd}
\alias{glance.fdd}
\alias{augment.fdd}
\alias{tidy.fdd_heterogeneity}
\alias{tidy.fdd_table}
\alias{tidy.fdd_validation}
\alias{glance.fdd_validation}
\title{Methods for broom}
\description{
\code{tidy(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE)} gives a row for the
average effect and one for heterogeneity. That row has the score test's p-value, beside the calibration
slope and its statistic. Only the first is ever exponentiated. With \code{effects = "fixed"}, as
\code{mice::pool} asks, it gives only the first.

\code{glance(x)} gives one row, with the counts, the arms, the average effect, both p-values,
\code{df.residual} and the \code{detectable} gap. It and \code{tidy} take \code{type}, \code{horizon},
\code{cause} and \code{start}, as \code{\link{fdd_average_effect}} does. \code{tidy} takes \code{subset} too,
and then gives only the first row.

\code{augment(x, data = NULL, newdata = NULL, type.predict = NULL, horizon = NULL, conf.level =
0.95)} adds \code{.fitted}, \code{.se.fit}, \code{.lower}, \code{.upper} and \code{.supported} to
the training \code{data} or to \code{newdata}. They are NA in rows of \code{data} that the fit left
out. The training patients are found in \code{data} by their values, and a table that lacks any is refused.
It takes \code{proportional}, \code{cause} and \code{start}, as \code{\link{fdd_effects}} does. With
\code{scores = TRUE} it adds \code{.score}, from \code{\link{fdd_scores}}.

\code{tidy} also gives broom's column names to every table of results, and to
\code{\link{fdd_heterogeneity_test}}. It can \code{exponentiate} a table of log hazard ratios. Of a
\link[=fdd_validate]{validation}, it gives a row for each one-sided test, and \code{glance} one row in all.
}
\value{
A tibble, or a data frame if that package is not installed.
}
\examples{
\dontshow{if (fdd_available() && requireNamespace("broom", quietly = TRUE)) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
broom::tidy(fit, conf.int = TRUE, exponentiate = TRUE)
broom::glance(fit)
broom::augment(fit, gbsg)
broom::tidy(fdd_subgroups(fit, ~ meno))
\dontshow{\})}
}
