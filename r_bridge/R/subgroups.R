# Who benefits, and when: tables with a row for each group, covariate or period.

# The class is only for broom's tidy(), which would otherwise summarise the columns.
as_result_table <- function(frame, scale = NULL, level = NULL) {
  structure(frame, scale = scale, level = level, class = c("fdd_table", class(frame)))
}

fdd_subgroups <- function(fit, by, type = NULL, horizon = NULL, level = 0.95, cause = NULL, start = NULL,
                          data = NULL, subset = NULL, population = NULL) {
  check_fit(fit)
  if (missing(by)) refuse("Name the groups, as in by = ~ sex + age.")
  by <- groupings(fit, by, substitute(by), training_view(fit, data))
  target <- population_target(fit, population, type, horizon, cause, start)
  chosen <- chosen_patients(fit, subset, substitute(subset), training_view(fit, data), parent.frame())
  population_results(fit, "subgroups", target, level, chosen, population, by = by)
}

fdd_modifiers <- function(fit, type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  as_result_table(ask_about(fit, "modifiers", target_of(fit, type, horizon, cause, start)))
}

fdd_risk_groups <- function(fit, horizon = NULL, groups = 4, type = NULL, level = 0.95, cause = NULL,
                            start = NULL, risk = NULL, data = NULL) {
  # The horizon is that of the risk, whatever the scale.
  target <- target_of(fit, absolute_scale(type, fit, "risk_difference"), cause = cause)
  target[c("horizon", "start")] <- list(horizon, start)
  risk <- patient_numbers(fit, risk, substitute(risk), "risk", training_view(fit, data))
  table <- ask_about(fit, "risk_groups", target, groups = groups, level = level, risk = risk)
  as_result_table(table, target$scale, level)
}

fdd_projection <- function(fit, covariates = ~ ., type = NULL, horizon = NULL, level = 0.95, cause = NULL,
                           start = NULL) {
  check_fit(fit)
  target <- target_of(fit, type, horizon, cause, start)
  covariates <- covariate_names(fit, covariates)
  terms <- ask_about(fit, "projection", target, covariates = covariates, level = level)
  as_result_table(terms, target$scale, level)
}

fdd_hazard_ratio_over_time <- function(fit, newdata = NULL, level = 0.95, cause = NULL) {
  table <- new_table(fit, newdata)
  periods <- ask(fit, "hazard_ratio_over_time", new = table, level = level, cause = cause)
  as_result_table(long_table(periods), "log_hr", level)
}
