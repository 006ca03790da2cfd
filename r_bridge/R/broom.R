# broom's verbs, registered when the package generics is loaded.

as_tidy <- function(frame) {
  if (!requireNamespace("tibble", quietly = TRUE)) return(frame)
  tibble::as_tibble(frame, .name_repair = "minimal")
}

# Too few events for this test should not cost the user the rest of the table.
heterogeneity_or_na <- function(fit, target, level, slope) {
  tryCatch(heterogeneity_test(fit, target, level, slope), fddstat_input_error = function(error) {
    caution("The heterogeneity test is NA. ", conditionMessage(error))
    as.list(c(estimate = NA_real_, stderr = NA, statistic = NA, p.value = NA, conf.int = NA, detectable = NA))
  })
}

test_row <- function(term, test, scale = identity) {
  data.frame(
    term = term,
    estimate = scale(unname(test$estimate)),
    std.error = test$stderr,
    statistic = unname(test$statistic),
    p.value = test$p.value,
    conf.low = scale(test$conf.int[1]),
    conf.high = scale(test$conf.int[2])
  )
}

with_intervals <- function(rows, wanted) {
  check_flag(wanted, "conf.int")
  as_tidy(if (wanted) rows else rows[setdiff(names(rows), c("conf.low", "conf.high"))])
}

with_broom_names <- function(frame) {
  known <- c(std_error = "std.error", lower = "conf.low", upper = "conf.high")
  names <- ifelse(names(frame) %in% names(known), known[names(frame)], chartr("_", ".", names(frame)))
  new_frame(stats::setNames(c(frame), names), seq_len(nrow(frame)))
}

check_exponentiate <- function(exponentiate, scale) {
  check_flag(exponentiate, "exponentiate")
  if (exponentiate && !isTRUE(scale %in% log_scales)) {
    refuse("exponentiate is only for the log of a ratio, such as type = \"log_hr\".")
  }
}

# nolint start: object_name_linter.
tidy_fdd <- function(x, conf.int = FALSE, conf.level = level, exponentiate = FALSE, ..., effects = NULL,
                     type = NULL, horizon = NULL, cause = NULL, start = NULL, level = 0.95) {
  asked <- asked_average(x, parent.frame(), ..., type = type, horizon = horizon, cause = cause, start = start)
  check_exponentiate(exponentiate, asked$target$scale)
  test <- average_test(x, asked$target, conf.level, asked$chosen, asked$written, asked$others)
  average <- test_row(average_term, test, if (exponentiate) exp else identity)
  # mice::pool() asks for "fixed". The slope is of another model in each imputation, and cannot be pooled.
  is_narrowed <- !is.null(asked$chosen) || !is.null(asked$others)
  if (identical(effects, "fixed") || is_narrowed || inherits(x, "fdd_imputed")) {
    return(with_intervals(average, conf.int))
  }
  differences <- test_row("heterogeneity", heterogeneity_or_na(x, asked$target, conf.level, slope = TRUE))
  with_intervals(rbind(average, differences), conf.int)
}

# The scale and the level were settled by the call that made the table.
tidy_table <- function(x, conf.int = TRUE, ..., conf.level = NULL, exponentiate = FALSE, effects = NULL,
                       parametric = NULL) {
  check_no_dots(...)
  check_exponentiate(exponentiate, attr(x, "scale"))
  # mice::pool() asks for "fixed", and matches the rows by their term.
  if (identical(effects, "fixed") && is.null(x[["term"]])) x$term <- row_terms(x)
  if (!is.null(conf.level) && !isTRUE(all.equal(conf.level, attr(x, "level")))) {
    refuse("The table's intervals are at another level. Give level to the call that makes the table.")
  }
  if (exponentiate) {
    logs <- grep("^(estimate|lower|upper|shrunken(_lower|_upper)?)$", names(x))
    x[logs] <- lapply(x[logs], exp)
  }
  rows <- if (isTRUE(attr(x, "by_covariate"))) new_frame(c(x), seq_len(nrow(x))) else with_broom_names(x)
  with_intervals(with_row_names(rows, row.names(x)), conf.int)
}

row_terms <- function(table) {
  if (isTRUE(attr(table, "scale") %in% ratio_scales)) {
    refuse("A ratio is pooled as its log. Make the table on a log scale, such as type = \"log_hr\".")
  }
  keys <- unclass(table)[intersect(c("covariate", "group", "arm"), names(table))]
  if (length(keys)) do.call(paste, c(keys, sep = ": ")) else row.names(table)
}

glance_table <- function(x, ...) {
  patients <- if (is.null(x[["patients"]])) NA else sum(x$patients) / max(length(unique(x[["covariate"]])), 1)
  # A table keeps no degrees of freedom, so mice::pool() takes its errors as those of a large sample.
  as_tidy(data.frame(nobs = patients, df.residual = Inf))
}

with_row_names <- function(rows, names) {
  if (identical(names, as.character(seq_along(names)))) rows else cbind(.rownames = names, rows)
}

tidy_validation <- function(x, conf.int = TRUE, ...) {
  check_no_dots(...)
  tests <- Filter(length, unclass(x)[c("effect", "slope", "ranking")])
  rows <- do.call(rbind, unname(Map(test_row, names(tests), tests)))
  gain <- with_broom_names(x$gain)
  gain$term <- paste("gain over", gain$over)
  gain$statistic <- ifelse(gain$std.error > 0, gain$estimate / gain$std.error, 0)
  with_intervals(rbind(rows, gain[names(rows)]), conf.int)
}

tidy_heterogeneity <- function(x, ..., conf.int = TRUE) {
  # nolint end
  check_no_dots(...)
  slope <- if (!is.null(x[["estimate"]])) c(test_row("slope", x)[-c(1, 5)], x["slope.p.value"])
  row <- data.frame(c(
    list(p.value = x$p.value, detectable = unname(x$detectable)), slope,
    x[intersect(c("method", "alternative"), names(x))]
  ))
  with_intervals(row, conf.int)
}

glance_fdd <- function(x, ..., type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  asked <- asked_average(x, parent.frame(), ..., type = type, horizon = horizon, cause = cause, start = start)
  if (!is.null(asked$chosen) || !is.null(asked$others) || asked$level != 0.95) {
    refuse("glance() describes the whole fit, with no intervals. Give subset or level to tidy().")
  }
  average <- average_of(x, asked)
  differences <- heterogeneity_or_na(x, asked$target, 0.95, slope = FALSE)
  as_tidy(data.frame(
    nobs = x$n,
    nevent = x$nevent,
    control = x$arms[["control"]],
    treated = x$arms[["treated"]],
    method = x$method,
    estimator = x$estimator,
    estimate = average$estimate,
    std.error = average$std_error,
    p.value = average$p_value,
    p.value.heterogeneity = differences$p.value,
    df.residual = average$freedom,
    detectable = unname(differences$detectable)
  ))
}

glance_validation <- function(x, ...) {
  check_no_dots(...)
  as_tidy(data.frame(
    nobs = x$patients, nevent = x$events, source = x$source, horizon = c(x$horizon, NA_real_)[1],
    p.value = x$p_value, p.value.ranking = c(x$ranking$p.value, NA_real_)[1], no.overlap = x$no_overlap
  ))
}

# nolint start: object_name_linter.
augment_fdd <- function(x, data = NULL, newdata = NULL, type.predict = NULL, horizon = NULL,
                        conf.level = 0.95, ..., proportional = FALSE, cause = NULL, start = NULL,
                        scores = FALSE) {
  # nolint end
  check_no_dots(...)
  check_one_horizon(horizon, "augment()")
  check_flag(scores, "scores")
  if (scores && !is.null(newdata)) refuse("Only the training patients have scores. Leave newdata out.")
  effects <- fdd_effects(x, newdata, type.predict, horizon, conf.level, proportional, cause, start)
  if (scores) effects$score <- unname(fdd_scores(x, attr(effects, "scale"), horizon, cause, start))
  if (!is.null(newdata)) {
    data <- as_table(newdata, "newdata")
  } else {
    patients <- if (is.null(data)) seq_along(x$row_names) else training_patients(x, as_table(data, "data"))
    data <- if (is.null(data)) model.frame(x) else as_table(data, "data")
    effects <- effects[match(x$row_names, row.names(effects))[patients], , drop = FALSE]
  }
  columns <- c(.fitted = "estimate", .se.fit = "std_error", .lower = "lower", .upper = "upper")
  columns <- c(columns, .supported = "supported", .score = if (scores) "score")
  data[names(columns)] <- effects[columns]
  as_tidy(with_row_names(data, row.names(data)))
}
