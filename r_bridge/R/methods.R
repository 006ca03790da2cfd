# The methods that R's models have.

print.fdd <- function(x, ...) {
  if (!is.null(x[["call"]])) cat("Call:", utils::head(deparse(x$call), 10), "", sep = "\n")
  if (!is.null(x[["card"]])) {
    cat("A predictor, which holds no patients.", x$card$text, sep = "\n")
    return(invisible(x))
  }
  count <- function(number) format(number, big.mark = ",")
  scale <- effect_scale(NULL, x)
  lines <- c(
    paste0(
      sub("^(.)", "\\U\\1", quantity_of(scale), perl = TRUE), " of ", quoted(x$arms[["treated"]]), " to ",
      quoted(x$arms[["control"]]), " in ", quoted(x$roles$treatment), ", for each patient. ",
      if (side_of_benefit(scale, x) == "less") "Below" else "Above", " zero, treatment helps."
    ),
    paste0(
      count(x$n), " patients, ", count(x$ntreated), " treated",
      if (!is.na(x$nevent)) paste0(", with ", count(x$nevent), " events"), "."
    ),
    if (x$left_out) paste0(count(x$left_out), " rows ", why_left_out(x), " were left out."),
    if (isTRUE(x$joined > 0)) paste0(count(x$joined), " rows were joined to the same patient's next."),
    if (length(x$causes)) paste0("Event: ", quoted(x$causes[1]), ". Competing: ", quoted(x$causes[-1]), "."),
    if (!is.null(x$na.action)) paste0(stats::naprint(x$na.action), "."),
    if (!is.null(x[["imputations"]])) paste0("Imputations pooled: ", x$imputations, "."),
    paste0("Covariates: ", toString(x$covariates, width = 300), "."),
    paste0("Method: ", x$method, ", with the ", x$estimator, " estimator."),
    "summary() says whether patients differ, and how far to trust the estimates."
  )
  cat(strwrap(lines, exdent = 2), sep = "\n")
  invisible(x)
}

why_left_out <- function(fit) {
  landmark <- fit$roles[["landmark"]]
  early <- if (!is.null(landmark)) paste0("ended by the landmark at ", landmark, ", ")
  paste0(early, "in other arms or of zero weight")
}

# The keywords that the summary and the report share. `written` is subgroups as the user wrote it.
summary_options <- function(fit, horizon, start, type, subgroups, written, data) {
  subgroups <- evaluated(subgroups, "subgroups", column_advice)
  list(
    horizon = horizon, start = start, scale = if (!is.null(type)) effect_scale(type, fit),
    subgroups = if (!is.null(subgroups)) groupings(fit, subgroups, written, training_view(fit, data))
  )
}

summary.fdd <- function(object, ..., horizon = NULL, start = NULL, type = NULL, subgroups = NULL,
                        data = NULL) {
  check_no_dots(...)
  asked <- summary_options(object, horizon, start, type, subgroups, substitute(subgroups), data)
  said <- ask_with(object, "summary", asked)
  # Where a test cannot be made, the text says why. It has their warnings too.
  if_possible <- function(test) {
    tryCatch(suppressWarnings(test, "fddstat_warning"), fddstat_input_error = function(error) NULL)
  }
  absolute <- function(type) {
    target <- target_of(object, type, said$horizon, start = said$start)
    if_possible(average_test(object, target, 0.95, said$subset))
  }
  parts <- list(
    call = object[["call"]],
    text = said$text,
    n = object$n,
    nevent = object$nevent,
    na.action = object$na.action,
    average_effect = if_possible(average_test(object, target_of(object), 0.95, said$subset)),
    horizon = said$horizon,
    start = said$start,
    rmst = absolute("rmst"),
    risk_difference = absolute("risk_difference"),
    heterogeneity = if_possible(fdd_heterogeneity_test(object, slope = FALSE)),
    assumptions = fdd_assumptions(object)
  )
  structure(c(parts, coefficient_tables(parts$average_effect)), class = "summary.fdd")
}

print.summary.fdd <- function(x, ...) {
  if (!is.null(x[["call"]])) cat("Call:", utils::head(deparse(x$call), 10), "", sep = "\n")
  cat(x$text, if (!is.null(x$na.action)) paste0("(", stats::naprint(x$na.action), ")"), sep = "\n")
  invisible(x)
}

nobs.fdd <- function(object, ...) {
  object$n
}

formula.fdd <- function(x, ...) {
  x$formula
}

terms.fdd <- function(x, ...) {
  terms(x$formula, specials = c("strata", "cluster"))
}

fitted.fdd <- function(object, ...) {
  predict(object, ...)
}

weights.fdd <- function(object, ...) {
  name <- object$roles$weights
  if (is.null(name)) return(NULL)
  if (is.null(object[["model"]])) {
    refuse("A fit from a model file has no model frame. The weights are ", quoted(name), " in its data.")
  }
  by_patient(as.matrix(model.frame(object)[[name]]), object, NULL)[, 1]
}

# The default methods would answer NULL, or fail obscurely.
residuals.fdd <- function(object, ...) {
  refuse(
    "A fit has no residuals, since it predicts the effect of treatment and not the outcome. ",
    "fdd_assumptions() checks proportional hazards, and fdd_validate() the estimates."
  )
}

logLik.fdd <- function(object, ...) {
  refuse(
    "A fit has no one likelihood, so no deviance, AIC or anova. fdd_heterogeneity_test() tests whether ",
    "patients differ, and fdd_validate() says how well a fit does on patients it has not seen."
  )
}

deviance.fdd <- function(object, ...) {
  logLik.fdd(object)
}

anova.fdd <- function(object, ...) {
  logLik.fdd(object)
}

survfit.fdd <- function(formula, ...) {
  refuse("A fit has a survival curve for each patient under each arm. Get them from fdd_curves().")
}

getCall.fdd <- function(x, ...) {
  if (is.null(x[["call"]])) refuse("A fit from a model file has no call to repeat. Fit it again with fdd().")
  x$call
}

model.matrix.fdd <- function(object, ...) {
  refuse(
    "A fit has no design matrix, since it has no coefficient for each covariate. model.frame() gives the ",
    "covariates, fdd_embed() the coordinates learnt from them, and fdd_projection() a linear summary."
  )
}

model.frame.fdd <- function(formula, data = NULL, ...) {
  check_no_dots(...)
  if (!is.null(data)) return(new_table(formula, data))
  if (is.null(formula[["model"]])) refuse("A fit from a model file has no model frame. Give the data.")
  formula$model[formula$rows, , drop = FALSE]
}

# nolint start: object_name_linter.
predict.fdd <- function(object, newdata = NULL, type = NULL,
                        se.fit = FALSE, interval = c("none", "confidence"), level = 0.95, horizon = NULL,
                        na.action = stats::na.pass, ..., proportional = FALSE, cause = NULL, start = NULL) {
  # nolint end
  check_no_dots(...)
  check_flag(se.fit, "se.fit")
  with_interval <- one_of(interval, c("none", "confidence"), "interval") == "confidence"
  if (with_interval) check_one_horizon(horizon, "An interval")
  table <- new_table(object, newdata)
  if (!is.null(table)) table <- apply_na_action(table, na.action)
  target <- target_of(object, type, horizon, cause, start)
  effects <- if (se.fit || with_interval || !identical(target, target_of(object))) {
    effects_of(object, table, target, level, proportional)
  } else {
    by_patient(data.frame(estimate = ask(object, "predict", new = table)), object, table)
  }
  column <- function(name) {
    if (is.null(effects[["horizon"]])) return(stats::setNames(effects[[name]], row.names(effects)))
    by_patient(matrix(effects[[name]], ncol = length(horizon), dimnames = list(NULL, horizon)), object, table)
  }
  fit <- column("estimate")
  if (with_interval) fit <- cbind(fit = fit, lwr = column("lower"), upr = column("upper"))
  if (se.fit) list(fit = fit, se.fit = column("std_error")) else fit
}

check_one_horizon <- function(horizon, what) {
  if (length(horizon) > 1 || is.list(horizon)) {
    refuse(what, " takes one horizon. For several, with their intervals, use fdd_effects().")
  }
}
