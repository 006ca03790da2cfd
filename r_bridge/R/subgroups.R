# Who benefits, and when: tables with a row for each group, covariate or period.

# The class is only for broom's tidy(), which would otherwise summarise the columns.
as_result_table <- function(frame, type = NULL, level = NULL) {
  scale <- if (!is.null(type)) effect_scale(type)
  structure(frame, scale = scale, level = level, class = c("fdd_table", class(frame)))
}

fdd_subgroups <- function(fit, by, type = "log_hr", horizon = NULL, level = 0.95, cause = NULL, start = NULL,
                          data = NULL) {
  check_fit(fit)
  if (missing(by)) refuse("Name the groups, as in by = ~ sex + age.")
  by <- groupings(fit, by, substitute(by), training_view(fit, data))
  target <- target_of(type, horizon, cause, start)
  as_result_table(ask_about(fit, "subgroups", target, by = by, level = level), type, level)
}

fdd_modifiers <- function(fit, type = "log_hr", horizon = NULL, cause = NULL, start = NULL) {
  as_result_table(ask_about(fit, "modifiers", target_of(type, horizon, cause, start)))
}

fdd_risk_groups <- function(fit, horizon = NULL, groups = 4, type = "risk_difference", level = 0.95,
                            cause = NULL, start = NULL) {
  target <- target_of(type, horizon, cause, start)
  as_result_table(ask_about(fit, "risk_groups", target, groups = groups, level = level), type, level)
}

fdd_projection <- function(fit, covariates = ~ ., type = "log_hr", horizon = NULL, level = 0.95, cause = NULL,
                           start = NULL) {
  check_fit(fit)
  target <- target_of(type, horizon, cause, start)
  covariates <- covariate_names(fit, covariates)
  as_result_table(ask_about(fit, "projection", target, covariates = covariates, level = level), type, level)
}

fdd_hazard_ratio_over_time <- function(fit, newdata = NULL, level = 0.95, cause = NULL) {
  table <- new_table(fit, newdata, strata = TRUE)
  periods <- ask(fit, "hazard_ratio_over_time", new = table, level = level, cause = cause)
  as_result_table(long_table(periods), "log_hr", level)
}
