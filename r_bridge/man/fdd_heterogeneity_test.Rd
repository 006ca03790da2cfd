\name{fdd_heterogeneity_test}
\alias{fdd_heterogeneity_test}
\alias{fdd_modifiers}
\alias{print.fdd_heterogeneity}
\title{Do Patients Differ in Their Effect?}
\description{
A score test, on all patients, that they share one effect. With \eqn{s_i} a patient's score at the common
effect and \eqn{v_i} its variance, each centred candidate modifier \eqn{g} gives
\deqn{z(g) = \sum_i g(x_i) s_i \Big/ \sqrt{\sum_i g(x_i)^2 v_i}.}{z(g) = sum(g * s) / sqrt(sum(g^2 * v)).}
The candidates are linear terms, thresholds, squares, pairs of covariates, and summaries of correlated
ones. Each family of them gives a p-value. The least of these, over its family's weight, is referred to
multiplier draws of all the candidates together.

\code{fdd_modifiers} says which covariates that evidence points to, and how.
}
\usage{
fdd_heterogeneity_test(fit, level = 0.95, type = NULL, horizon = NULL,
                       cause = NULL, start = NULL, slope = TRUE)

fdd_modifiers(fit, type = NULL, horizon = NULL, cause = NULL, start = NULL)
}
\arguments{
  \item{fit}{\argFit}
  \item{level}{The coverage of the slope's interval.}
  \item{type}{\argType{} Patients with one hazard ratio can still differ on an absolute
    scale.}
  \item{horizon}{\argHorizon}
  \item{cause}{\argCause}
  \item{start}{\argStart}
  \item{slope}{Whether to fit the calibration slope too. Its refits take far longer than the test, whose
    p-value does not depend on them.}
}
\value{
\code{fdd_heterogeneity_test}: an \code{"htest"}, with
\item{p.value}{Of the score test.}
\item{detectable}{The gap between two equal groups that the test would find four times in five. For
  \code{"hr"}, their ratio.}
\item{estimate, stderr, conf.int, statistic, slope.p.value}{Only with \code{slope}: the slope of held-out
  effects on the estimates, which is 0 for no signal and 1 when they are calibrated. Its test is one-sided.}

\code{fdd_modifiers}: a data frame, the strongest evidence first, with
\item{covariate, members}{A covariate, or a folder of correlated ones, with its members joined by commas.}
\item{p_value}{It allows for every covariate and shape that was tried.}
\item{p_alone}{As if no other covariate were tried. Quote it only for a modifier named in advance.}
\item{pattern}{The shape, in words. It means nothing where \code{p_value} is large.}
}
\references{
Chernozhukov V, Chetverikov D, Kato K (2013). Gaussian approximations and multiplier bootstrap for maxima of
sums of high-dimensional random vectors. \emph{Annals of Statistics} 41, 2786--2819.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_heterogeneity_test(fit, slope = FALSE)
fdd_modifiers(fit)
\dontshow{\})}
}
