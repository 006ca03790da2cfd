# Results as plain data frames and htest objects.

fdd_effects <- function(fit, newdata = NULL, type = c("log_hr", "hr", "rmst", "survival", "risk_difference"),
                        horizon = NULL, level = 0.95) {
  effects_of(fit, new_table(fit, newdata, strata = !is.null(horizon)), type, horizon, level)
}

patient_results <- function(fit, operation, newdata) {
  table <- new_table(fit, newdata)
  result <- ask(fit, operation, new = table)
  # Python's positions count from 0, and know nothing of padding.
  positions <- attr(result, "unsupported")
  row_names <- if (is.null(table)) fit$row_names else row.names(table)
  if (!is.null(positions)) attr(result, "unsupported") <- as.character(row_names[as.integer(positions) + 1])
  by_patient(result, fit, table)
}

fdd_bias <- function(fit, newdata = NULL) {
  patient_results(fit, "bias", newdata)
}

fdd_multiscale <- function(fit, newdata = NULL) {
  patient_results(fit, "multiscale", newdata)
}

fdd_importance <- function(fit, newdata = NULL, local = FALSE) {
  check_flag(local, "local")
  if (local) return(patient_results(fit, "local_importance", newdata))
  ask(fit, "importance", new = new_table(fit, newdata))
}

fdd_pockets <- function(fit, level = 0.95) {
  ask(fit, "pockets", level = level)
}

fdd_assumptions <- function(fit) {
  ask(fit, "assumptions")
}

fdd_curves <- function(fit, newdata = NULL, times = NULL) {
  table <- new_table(fit, newdata, strata = TRUE)
  curves <- ask(fit, "survival_curves", new = table, times = if (!is.null(times)) as.list(unname(times)))
  curves$patient <- curves$patient + 1L
  row.names(curves) <- NULL
  curves
}

as_htest <- function(result, fit, quantity, method, alternative) {
  statistic <- if (isTRUE(result$std_error > 0)) result$estimate / result$std_error else 0
  arms <- paste(quoted(fit$arms[["treated"]]), "against", quoted(fit$arms[["control"]]))
  test <- list(
    statistic = c("estimate/se" = statistic),
    p.value = result$p_value,
    conf.int = structure(c(result$lower, result$upper), conf.level = result$level),
    estimate = stats::setNames(result$estimate, quantity),
    null.value = stats::setNames(0, quantity),
    stderr = result$std_error,
    alternative = alternative,
    method = method,
    data.name = paste(arms, "in", quoted(fit$roles$treatment))
  )
  structure(test, class = "htest")
}

fdd_average_effect <- function(fit, level = 0.95) {
  result <- ask(fit, "average_effect", level = level)
  as_htest(result, fit, "log hazard ratio", "Average treatment effect, given the covariates", "two.sided")
}

fdd_heterogeneity_test <- function(fit, level = 0.95) {
  result <- ask(fit, "heterogeneity_test", level = level)
  as_htest(result, fit, "slope", "Held-out test that the effect differs between patients", "greater")
}
