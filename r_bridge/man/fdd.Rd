\name{fdd}
\alias{fdd}
\alias{fddstat}
\alias{fddstat-package}
\title{Estimate Each Patient's Treatment Effect}
\description{
Estimates each patient's effect of treatment against control, from a trial or a cohort: a log hazard
ratio, a log odds ratio, a difference in means or a log rate ratio. The Python package of the same name does the computing: see
\code{\link{fdd_setup}}.
}
\usage{
fdd(formula, data, treatment, weights, subset, na.action = stats::na.pass,
    cluster, propensity, treated = NULL, control = NULL, event_value = NULL,
    method = c("adjusted", "plain"), estimator = c("auto", "cox", "moments"),
    ties = c("efron", "breslow"), random_state = 0, n_jobs = -1, ...,
    id, competing = NULL, missing = NULL, landmark = NULL, dismiss = NULL,
    family = NULL, better = NULL, randomised = NULL, adjust = NULL,
    labels = NULL, time_unit = NULL, missing_outcome = NULL)
}
\arguments{
  \item{formula}{The response is \code{Surv(time, event)}, \code{Surv(start, stop, event)} for delayed
    entry, or one column with a \code{family}. Without one, a 0/1 column gives a hazard ratio from events
    alone. The terms are covariates measured before treatment, \code{strata()}, \code{cluster()}, and for a
    count \code{offset(log(t))}. With no covariates, as in \code{~ 1}, the fit gives the averages alone.}
  \item{data}{A data frame with a row for each patient.}
  \item{treatment}{The column of arms: its name, with or without quotes, or an expression.}
  \item{weights}{Sampling weights, given in the same ways. Rescaling them changes nothing.}
  \item{subset}{The rows to use: a condition, or row numbers or names. A row whose condition is NA is
    left out.}
  \item{na.action}{By default missing covariates are imputed, and a missing outcome or arm is an
    error. \code{na.omit}, \code{na.exclude} and \code{na.fail} work as usual.}
  \item{cluster}{Groups of patients who are not independent; the same as a \code{cluster()} term.}
  \item{propensity}{The known probability of treatment: one number, or a column. By default it is
    estimated.}
  \item{treated, control}{The values of \code{treatment} that mark the two arms; several are pooled. Rows
    in other arms are left out. \code{\link{fdd_arms}} compares every arm with a control.}
  \item{event_value}{The value of the status that marks the event. Every value that is not in
    \code{competing} counts as censored. With three or more values and no \code{competing}, the absolute
    scales warn, and give the call to make.}
  \item{method}{\code{"adjusted"} takes out confounding and prognosis first. \code{"plain"} suits only
    randomised trials with weak prognosis.}
  \item{estimator}{The local estimator. \code{"auto"} is Cox when there are times, and moments
    otherwise.}
  \item{ties}{The rule for tied event times.}
  \item{random_state}{The seed for folds and landmarks. \code{set.seed} has no effect on a fit.}
  \item{n_jobs}{The number of threads; -1 is every core. The result does not depend on it.}
  \item{\dots}{Further options of the Python model: \code{folds}, \code{readings},
    \code{one_arm_share}, \code{progress}, and \code{geometry}, a named list such as
    \code{list(dimensions = 6)}. Its \code{coupled} turns the tree on the covariates on or off.}
  \item{id}{The column that identifies a patient. With start times, her adjoining rows are joined, and
    her results are named after the last. Without them, repeated rows count as a cluster, with a warning.}
  \item{competing}{The values of the status that are other causes. \code{list()} says that there are
    none.}
  \item{missing}{Codes for unknown, column by column, as in \code{list(size = 999, nodes = c(99, -9))}.
    They become NA before any term is computed, in new patients too. \code{list(size = list())} says that
    a column has none.}
  \item{landmark}{Keep the patients who are followed past this time, and count time from it. The arm and
    the covariates must be those known by then, so that a patient who starts treatment later is a control.}
  \item{dismiss}{Rows of \code{\link{fdd_assumptions}}, such as \code{"immortal_time"}, whose suspicion
    you know to be unfounded.}
  \item{family}{\code{binomial}, \code{gaussian} or \code{poisson}, as in \code{\link[stats]{glm}}, with
    the usual link. The effect is then a log odds ratio, a difference in means or a log rate ratio. There
    is one row for each patient, so no \code{cbind()}.}
  \item{better}{\code{"lower"} or \code{"higher"}: which way is good. It is required with a
    \code{family}, and changes words and advice but no estimate.}
  \item{randomised}{Whether treatment was allocated at random; \code{randomized} is the same. Its chance is
    then the share treated, within strata.}
  \item{adjust}{Columns to adjust for that are never modifiers, as names or as \code{~ site + year}. A site's
    many levels are shrunk as a random effect's.}
  \item{labels}{Words for text and plots, as in \code{list(status = "death", sex = c("Sex", "0" = "women"))},
    where a named entry is for a level. By default, the columns' \code{"label"} attributes.}
  \item{time_unit}{The unit of the times, such as \code{"days"}. It converts nothing.}
  \item{missing_outcome}{\code{"at_random"} keeps the patients whose binary, continuous or count outcome is
    missing, on the assumption that the arm and the covariates explain who was seen.}
}
\details{
A dot stands for every column but those in the response or the treatment, and those given bare as
weights, propensity, strata, cluster, id or time at risk. Columns from which those are computed stay in.
The treatment is never a covariate, and is dropped if the formula lists it.
The covariate of \code{ns(x, 3)} or \code{poly(x, 2)} is \code{x}, since the model finds curves itself.
Terms such as \code{log(x)} and \code{scale(x)} are repeated on new data with their training
constants. Interactions and penalised terms are errors: the method finds interactions and
shapes itself.

A term that R cannot repeat on new data, such as \code{I(x > median(x))}, draws a warning there, as does a
minus that removes nothing. A variable of the response is no covariate, unless follow-up is counted from it.

A status is 0/1, 1/2 or logical; for other codes or a factor, give \code{event_value}. A start at or after the
stop is an error, whatever \code{na.action}. A \code{difftime} keeps its unit, to which a horizon, start or
landmark that is one too is converted. Left and interval censoring are errors.

The control is the arm whose label says so, such as 0, \code{FALSE}, \code{"no"} or
\code{"placebo"}. Otherwise it is a factor's first level in use; for other types, give
\code{treated}. A \code{haven_labelled} column is its codes, but labels that contradict them, such as
0 for Drug and 1 for Placebo, are followed with a warning.

Errors have the class \code{fddstat_error}, with \code{fddstat_input_error} for input that cannot be
used and \code{fddstat_python_error} for a faulty set-up. Warnings have the class
\code{fddstat_warning}.
}
\value{
An object of class \code{"fdd"}, with the components \code{call}, \code{formula}, \code{n},
\code{nevent}, \code{arms} and \code{covariates}; the others are internal. It holds the training
patients' data, and survives \code{saveRDS}. See \code{\link{summary.fdd}}, \code{\link{coef.fdd}},
\code{\link{fdd_average_effect}}, \code{\link{fdd_subgroups}}, \code{\link{predict.fdd}} and \code{\link{plot.fdd}}.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
summary(fit)

# A count over each patient's time at risk.
children <- transform(cgd0, infections = rowSums(!is.na(cgd0[paste0("etime", 1:7)])))
fdd(infections ~ age + inherit + offset(log(futime)), data = children,
    treatment = treat, family = poisson, better = "lower")

# Two of three arms, with a factor, gaps and strata.
fdd(Surv(time, status) ~ age + log1p(nodes) + factor(differ) + strata(sex),
    data = colon, subset = etype == 2,
    treatment = "rx", treated = "Lev+5FU", control = "Obs")

# Progression, with death competing, on the time scale of age.
patients <- transform(mgus2, end = age + ifelse(pstat == 1, ptime, futime) / 12,
                      cause = ifelse(pstat == 1, 1, 2 * death))
fdd(Surv(age, end, cause) ~ hgb + mspike, data = patients, treatment = sex, treated = "M",
    event_value = 1, competing = 2)
\dontshow{\})}
}
