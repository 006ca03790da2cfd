# What the posterior, and her neighbours, say of each patient.

of_each_patient <- function(fit, operation, newdata, type, horizon, cause, start, ...) {
  check_one_horizon(horizon, "This result")
  table <- new_table(fit, newdata)
  result <- ask_about(fit, operation, target_of(fit, type, horizon, cause, start), new = table, ...)
  by_patient(as.matrix(result), fit, table)
}

fdd_draws <- function(fit, newdata = NULL, type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  draws <- of_each_patient(fit, "draws", newdata, type, horizon, cause, start)
  colnames(draws) <- NULL
  draws
}

fdd_expected_outcomes <- function(fit, newdata = NULL, horizon = NULL, level = 0.95, cause = NULL,
                                  start = NULL) {
  if (inherits(fit, "fdd_arms")) fit <- whole_of(fit)
  check_one_horizon(horizon, "This result")
  table <- new_table(fit, newdata)
  outcomes <- ask(
    fit, "expected_outcomes",
    new = table, horizon = horizon, level = level, cause = cause, start = start
  )
  as_result_table(by_patient(outcomes, fit, table), level = level)
}

fdd_chance_of_benefit <- function(fit, newdata = NULL, type = NULL, horizon = NULL, margin = NULL,
                                  cause = NULL, start = NULL) {
  chance <- of_each_patient(fit, "chance_of_benefit", newdata, type, horizon, cause, start, margin = margin)
  stats::setNames(as.numeric(chance), rownames(chance))
}

fdd_explain <- function(fit, newdata = NULL) {
  structure(patient_results(fit, "explain", newdata), by_covariate = TRUE)
}

fdd_neighbours <- function(fit, newdata = NULL, level = 0.95) {
  table <- new_table(fit, newdata)
  as_result_table(by_patient(ask(fit, "neighbours", new = table, level = level), fit, table), level = level)
}
