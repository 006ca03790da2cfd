# Averages in a target population: a subset of the study's patients, or other patients.

# In other patients the default is the outcome's difference.
population_target <- function(fit, population, type, horizon, cause, start) {
  if (!is.null(population)) type <- absolute_scale(type, fit, "risk_difference")
  target_of(fit, type, horizon, cause, start)
}

# Their covariates, and the fit's weights and clusters if they have them.
population_table <- function(fit, population) {
  if (is.null(population)) return(NULL)
  population <- as_table(population, "population")
  table <- new_table(fit, population, "population")
  roles <- fit$design$roles[intersect(c("weights", "cluster"), names(fit$design$roles))]
  roles <- Filter(function(role) all(all.vars(role) %in% names(population)), roles)
  columns <- c(list(c(table)), unname(lapply(roles, role_column, population, formula_env(fit$formula))))
  with_value_labels(new_frame(merge_columns(columns), attr(table, "row.names")), attr(table, "value_labels"))
}

# A table of averages. Its attribute "unsupported" has row names of the population.
population_results <- function(fit, operation, target, level, chosen, population, ...) {
  others <- population_table(fit, population)
  result <- ask_about(fit, operation, target, level = level, subset = chosen, population = others, ...)
  positions <- as.integer(attr(result, "unsupported")) + 1
  if (!is.null(others)) attr(result, "unsupported") <- row.names(others)[positions]
  as_result_table(result, target$scale, level)
}

fdd_arm_means <- function(fit, type = NULL, horizon = NULL, subset = NULL, population = NULL, level = 0.95,
                          cause = NULL, start = NULL, data = NULL) {
  fit <- whole_of(fit)
  target <- target_of(fit, absolute_scale(type, fit, "risk_difference"), horizon, cause, start)
  chosen <- chosen_patients(fit, subset, substitute(subset), training_view(fit, data), parent.frame())
  population_results(fit, "arm_means", target, level, chosen, population)
}
