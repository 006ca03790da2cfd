# Validation, on held-out folds or on an outside cohort.

fdd_validate <- function(fit, newdata = NULL, splits = 20, threshold = 0.5, horizon = NULL, level = 0.95,
                         type = NULL, cause = NULL, start = NULL) {
  type <- target_of(fit, type)$scale
  outside <- if (!is.null(newdata)) outside_table(fit, newdata)
  reply <- ask(
    fit, "validate",
    outside = outside, splits = splits, threshold = threshold, horizon = horizon, level = level,
    scale = type, cause = cause, start = start
  )
  result <- reply$result
  arms <- comparison_of(fit, list(cause = cause))
  target <- list(scale = result$ranking$scale, horizon = result$horizon, cause = cause, start = result$start)
  scale <- if (is_ratio(type)) effect_scale(NULL, fit) else result$scale
  result$effect <- as_htest(
    result$effect, quantity_of(scale), "The recommended arm against the other", side_of_benefit(scale, fit),
    if (is_ratio(type)) arms else comparison_of(fit, target)
  )
  result$slope <- as_htest(result$slope, "slope", "Calibration of the estimates", "greater", arms)
  result$ranking <- ranking_test(result$ranking, fit, comparison_of(fit, target))
  result$notes <- as.character(result$notes)
  structure(
    result, text = reply$text, state = reply$state, package = package_home(), class = "fdd_validation"
  )
}

ranking_test <- function(ranking, fit, data_name) {
  method <- paste("Rank-weighted average treatment effect, as a", quantity_of(ranking$scale))
  test <- as_htest(ranking, "area", method, side_of_benefit(ranking$scale, fit), data_name)
  test$curve <- ranking$curve
  test
}

fdd_score <- function(fit, newdata) {
  check_fit(fit)
  if (missing(newdata) || is.null(newdata)) {
    refuse("Give newdata: other patients, with their outcomes and arms. See also fdd_scores().")
  }
  ask(fit, "score", outside = outside_table(fit, newdata))
}

print.fdd_validation <- function(x, ...) {
  cat(attr(x, "text"), sep = "\n")
  invisible(x)
}

# The bytes from which Python rebuilds a validation.
validation_state <- function(validation) {
  if (is.null(validation)) return(NULL)
  if (!inherits(validation, "fdd_validation")) refuse("validation must be a result of fdd_validate().")
  attr(validation, "state")
}

# Other patients with their outcomes and arms, under the names that the model knows.
outside_table <- function(fit, newdata) {
  table <- new_table(fit, newdata)
  newdata <- without_unknown(as_table(newdata, "newdata"), fit$design$missing)
  env <- formula_env(fit$formula)
  roles <- fit$design$roles
  needed <- c(fit$design$outcome, all.vars(roles$treatment), all.vars(roles$exposure))
  absent <- setdiff(needed, names(newdata))
  if (length(absent)) {
    refuse("newdata has no column ", quoted(absent), ". Validation needs each patient's outcome and arm.")
  }
  outcome <- read_outcome(fit, newdata)
  arms <- stats::setNames(list(role_labels(roles$treatment, newdata, env)), fit$roles$treatment)
  # Python warns of weights, clusters and propensities that are not there.
  roles <- Filter(function(role) all(all.vars(role) %in% names(newdata)), roles)
  columns <- c(list(outcome$columns), unname(lapply(roles, role_column, newdata, env)), list(c(table)))
  outside <- new_frame(merge_columns(columns), attr(newdata, "row.names"))
  with_value_labels(outside, c(outcome$labels, arms, attr(table, "value_labels")))
}
