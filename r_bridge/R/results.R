# Results as plain data frames.

fdd_effects <- function(fit, newdata = NULL, type = NULL, horizon = NULL, level = 0.95, proportional = FALSE,
                        cause = NULL, start = NULL) {
  table <- new_table(fit, newdata)
  target <- target_of(fit, type, horizon, cause, start)
  as_result_table(effects_of(fit, table, target, level, proportional), target$scale, level)
}

effects_of <- function(fit, table, target, level, proportional) {
  check_flag(proportional, "proportional")
  effects <- ask_about(fit, "effects", target, new = table, level = level, proportional = proportional)
  if (is.null(effects[["horizon"]])) return(by_patient(effects, fit, table))
  # Row names cannot repeat, so patients are numbered as in fdd_curves().
  patient <- rep_len(seq_len(if (is.null(table)) fit$n else nrow(table)), nrow(effects))
  arms <- attributes(effects)[c("control", "treated")]
  do.call(structure, c(list(cbind(patient, effects)), arms))
}

fdd_scores <- function(fit, type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  target <- target_of(fit, absolute_scale(type, fit, "rmst"), horizon, cause, start)
  scores <- by_patient(ask_about(fit, "scores", target), fit, NULL)
  stats::setNames(scores$score, row.names(scores))
}

patient_results <- function(fit, operation, newdata) {
  table <- new_table(fit, newdata)
  result <- ask(fit, operation, new = table)
  # Python's positions count from 0, and know nothing of padding.
  positions <- attr(result, "unsupported")
  row_names <- if (is.null(table)) fit$row_names else row.names(table)
  if (!is.null(positions)) attr(result, "unsupported") <- as.character(row_names[as.integer(positions) + 1])
  as_result_table(by_patient(result, fit, table))
}

fdd_bias <- function(fit, newdata = NULL) {
  patient_results(fit, "bias", newdata)
}

fdd_multiscale <- function(fit, newdata = NULL) {
  patient_results(fit, "multiscale", newdata)
}

fdd_importance <- function(fit, newdata = NULL, local = FALSE, grouped = FALSE) {
  check_flag(local, "local")
  check_flag(grouped, "grouped")
  if (local && grouped) refuse("Local importance is of single covariates. Give local or grouped, not both.")
  if (local) return(structure(patient_results(fit, "local_importance", newdata), by_covariate = TRUE))
  as_result_table(ask(fit, "importance", new = new_table(fit, newdata), grouped = grouped))
}

fdd_pockets <- function(fit, level = 0.95, type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  target <- target_of(fit, type, horizon, cause, start)
  as_result_table(ask_about(fit, "pockets", target, level = level), target$scale, level)
}

fdd_assumptions <- function(fit) {
  as_result_table(ask(fit, "assumptions"))
}

fdd_curves <- function(fit, newdata = NULL, times = NULL, level = 0.95, proportional = FALSE, cause = NULL,
                       start = NULL) {
  check_flag(proportional, "proportional")
  curves <- ask(
    fit, "survival_curves",
    new = new_table(fit, newdata), times = if (!is.null(times)) as.list(unname(times)),
    level = level, proportional = proportional, cause = cause, start = start
  )
  as_result_table(long_table(curves), level = level)
}

# Python counts its patients from 0.
long_table <- function(frame) {
  if (!is.null(frame[["patient"]])) frame$patient <- frame$patient + 1L
  row.names(frame) <- NULL
  frame
}
