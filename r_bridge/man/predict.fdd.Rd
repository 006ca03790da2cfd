\name{predict.fdd}
\alias{predict.fdd}
\alias{fdd_effects}
\title{Each Patient's Treatment Effect}
\description{
The effect of treatment for a patient with covariates \eqn{x}, not her prognosis. With \eqn{h_w} the hazard and
\eqn{S_w} the survival under arm \eqn{w}, 1 being treated, \code{"log_hr"} is
\deqn{\log\{h_1(t \mid x) / h_0(t \mid x)\},}{log(h1(t | x) / h0(t | x)),}
\code{"survival"} is \eqn{S_1(H \mid x) - S_0(H \mid x)}{S1(H | x) - S0(H | x)} at the horizon \eqn{H},
\code{"risk_difference"} is its opposite, and \code{"rmst"} is
\deqn{\int_0^H \{S_1(t \mid x) - S_0(t \mid x)\}\,dt.}{the integral of S1(t | x) - S0(t | x) from 0 to H.}
Those three do not assume proportional hazards. Each horizon is fitted when first asked for. Under competing
risks, the hazard is cause-specific and \eqn{S_w} is one minus the cumulative incidence.

\code{fdd_effects} gives a data frame that also says whether the data support each estimate.
}
\usage{
\method{predict}{fdd}(object, newdata = NULL,
        type = NULL,
        se.fit = FALSE, interval = c("none", "confidence"), level = 0.95,
        horizon = NULL, na.action = stats::na.pass, ...,
        proportional = FALSE, cause = NULL, start = NULL)

fdd_effects(fit, newdata = NULL,
            type = NULL,
            horizon = NULL, level = 0.95, proportional = FALSE, cause = NULL,
            start = NULL)
}
\arguments{
  \item{object, fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{newdata}{A data frame of new patients, whose columns are matched by name. \code{NULL} means
    the training patients, each held out.}
  \item{type}{The scale: the log hazard ratio of treated to control (\code{"log_hr"}, also \code{"lp"}
    or \code{"link"}), the hazard ratio (\code{"hr"}, also \code{"risk"}), or treated minus control
    at \code{horizon} in restricted mean survival time (\code{"rmst"}), survival (\code{"survival"})
    or risk (\code{"risk_difference"}), or the ratio of the risks (\code{"rr"}). A binomial fit has
    \code{"log_or"}, \code{"or"}, \code{"rr"} and \code{"risk_difference"}; a gaussian one
    \code{"mean_difference"}; and a poisson one \code{"log_rate_ratio"}, \code{"rate_ratio"} and
    \code{"rate_difference"}. The first of each is the default.}
  \item{se.fit}{Whether to return standard errors too.}
  \item{interval}{Whether to return intervals.}
  \item{level}{The coverage of the intervals. It holds on average over patients, not for each one.}
  \item{horizon}{One or more times within follow-up. A fit with no times gives \code{"risk_difference"} without
    one. Hazard ratios ignore it, with a warning.}
  \item{na.action}{What to do with missing covariates in \code{newdata}. By default they are imputed.}
  \item{\dots}{Not used.}
  \item{proportional}{Whether to assume proportional hazards, so that she has one hazard ratio at all times.}
  \item{cause}{\argCause}
  \item{start}{\argStart}
}
\value{
\code{predict}: a named vector, or with an interval a matrix of \code{fit}, \code{lwr} and
\code{upr}. Several horizons give a matrix with a column for each, and no interval.
With \code{se.fit}, a list of that, as \code{fit}, and \code{se.fit}.

\code{fdd_effects}: a data frame of \code{estimate}, \code{std_error}, \code{lower}, \code{upper}
and \code{supported}. Several horizons give a row for each \code{horizon} and \code{patient}, which is her row
number in \code{newdata} or among the patients used.
}
\references{
Cloninger A. Function driven diffusion for personalized counterfactual inference. arXiv:1610.10025.

\refCui
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
patients <- data.frame(age = c(45, 65), nodes = c(2, 8), pgr = c(100, NA))
predict(fit, patients, type = "hr", interval = "confidence")
fdd_effects(fit, patients, type = "rmst", horizon = c(730, 1825))
\dontshow{\})}
}
