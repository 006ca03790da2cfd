# The average effect as a model's one coefficient, for confint(), mice::pool() and their like.

average_term <- "average_effect"

# The average effect that a generic's dots ask for. `caller` is where `subset` was written.
# Other packages pass `complete` and `parametric` to any model.
asked_average <- function(fit, caller, ..., level = 0.95, type = NULL, scale = NULL, horizon = NULL,
                          subset = NULL, cause = NULL, start = NULL, data = NULL, complete = NULL,
                          parametric = NULL, population = NULL) {
  check_no_dots(...)
  if (!is.null(type) && !is.null(scale)) refuse("type and scale are two names for the same thing. Give one.")
  written <- substitute(subset)
  list(
    target = population_target(fit, population, c(type, scale), horizon, cause, start), level = level,
    written = written, others = population_table(fit, population),
    chosen = chosen_patients(fit, subset, written, training_view(fit, data), caller)
  )
}

average_of <- function(fit, asked) {
  ask_about(
    fit, "average_effect", asked$target,
    level = asked$level, subset = asked$chosen, population = asked$others
  )
}

coef.fdd <- function(object, ...) {
  asked <- asked_average(object, parent.frame(), ...)
  stats::setNames(average_of(object, asked)$estimate, average_term)
}

vcov.fdd <- function(object, ...) {
  asked <- asked_average(object, parent.frame(), ...)
  matrix(average_of(object, asked)$std_error^2, dimnames = list(average_term, average_term))
}

df.residual.fdd <- function(object, ...) {
  asked <- asked_average(object, parent.frame(), ...)
  average_of(object, asked)$freedom
}

confint.fdd <- function(object, parm, level = 0.95, ..., type = NULL, horizon = NULL, cause = NULL,
                        start = NULL) {
  if (!missing(parm) && !all(parm %in% c(average_term, 1))) {
    refuse(
      "parm must be ", quoted(average_term), ", the only coefficient. For each patient's interval, use ",
      "predict(fit, interval = \"confidence\")."
    )
  }
  asked <- asked_average(
    object, parent.frame(), ..., level = level, type = type, horizon = horizon, cause = cause, start = start
  )
  average <- average_of(object, asked)
  tails <- paste(format(50 * c(1 - level, 1 + level), digits = 3, trim = TRUE, scientific = FALSE), "%")
  matrix(c(average$lower, average$upper), 1, dimnames = list(average_term, tails))
}

# The tables of summary.coxph(), from the average effect's htest.
coefficient_tables <- function(test) {
  if (is.null(test)) return(NULL)
  row <- function(...) matrix(c(...), 1, dimnames = list(average_term, names(c(...))))
  estimate <- unname(test$estimate)
  if (!names(test$estimate) %in% quantities[log_scales]) {
    return(list(
      coefficients = row(
        coef = estimate, "se(coef)" = test$stderr, t = unname(test$statistic), "Pr(>|t|)" = test$p.value
      ),
      conf.int = row(coef = estimate, "lower .95" = test$conf.int[1], "upper .95" = test$conf.int[2])
    ))
  }
  list(
    coefficients = row(
      coef = estimate, "exp(coef)" = exp(estimate), "se(coef)" = test$stderr,
      t = unname(test$statistic), "Pr(>|t|)" = test$p.value
    ),
    conf.int = row(
      "exp(coef)" = exp(estimate), "exp(-coef)" = exp(-estimate),
      "lower .95" = exp(test$conf.int[1]), "upper .95" = exp(test$conf.int[2])
    )
  )
}
