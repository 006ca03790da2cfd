\name{fdd_risk_groups}
\alias{fdd_risk_groups}
\title{Benefit by Risk Without Treatment}
\description{
Ranks patients by their held-out risk under control,
\deqn{r(x) = P(T \le H \mid x, W = 0),}{r(x) = P(T <= horizon | x, control),}
and gives the mean of the \link[=fdd_scores]{doubly robust scores} in groups of about equal size. Even with
one hazard ratio for all, the absolute gain varies with risk.
}
\usage{
fdd_risk_groups(fit, horizon = NULL, groups = 4, type = NULL,
                level = 0.95, cause = NULL, start = NULL, risk = NULL, data = NULL)
}
\arguments{
  \item{fit}{\argFit}
  \item{horizon}{A time within follow-up. A fit with no times takes none.}
  \item{groups}{The number of groups.}
  \item{type}{A scale, as in \code{\link{predict.fdd}}. By default the difference in risks, means or rates.}
  \item{level}{The coverage of the intervals.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{risk}{A score from elsewhere to group by: a column's name, a formula, or a number for each patient.}
  \item{data}{\argData}
}
\value{
A data frame with a row for each \code{group}, the least risk first: \code{patients}, \code{events}, the mean
\code{risk}, \code{estimate}, \code{std_error}, \code{lower}, \code{upper}, \code{note} and each arm's counts.
\code{number_needed_to_treat} is one over the risk avoided, and negative for harm. Do not quote it where the
interval includes zero.
}
\references{
Kent DM and others (2020). The Predictive Approaches to Treatment effect Heterogeneity (PATH) statement:
explanation and elaboration. \emph{Annals of Internal Medicine} 172, W1--W25.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_risk_groups(fit, horizon = 1825)
\dontshow{\})}
}
