# The average effect and the test of heterogeneity, as htest objects.

as_htest <- function(result, quantity, method, alternative, data_name) {
  is_ratio <- quantity %in% quantities[ratio_scales]
  # A ratio's error is that of its logarithm, times the ratio.
  departure <- if (is_ratio) result$estimate * log(result$estimate) else result$estimate
  statistic <- if (identical(result$std_error, 0)) 0 else departure / result$std_error
  test <- list(
    statistic = stats::setNames(statistic, if (is_ratio) "log estimate/se" else "estimate/se"),
    p.value = result$p_value,
    conf.int = structure(c(result$lower, result$upper), conf.level = result$level),
    estimate = stats::setNames(result$estimate, quantity),
    null.value = stats::setNames(as.double(is_ratio), quantity),
    stderr = result$std_error,
    alternative = alternative,
    method = method,
    data.name = data_name
  )
  structure(test, class = "htest")
}

fdd_average_effect <- function(fit, level = 0.95, type = NULL, horizon = NULL, subset = NULL,
                               cause = NULL, start = NULL, data = NULL, population = NULL) {
  check_fit(fit)
  written <- substitute(subset)
  chosen <- chosen_patients(fit, subset, written, training_view(fit, data), parent.frame())
  target <- population_target(fit, population, type, horizon, cause, start)
  average_test(fit, target, level, chosen, written, population_table(fit, population))
}

average_test <- function(fit, target, level, chosen = NULL, written = NULL, others = NULL) {
  result <- ask_about(fit, "average_effect", target, level = level, subset = chosen, population = others)
  is_conditional <- is_ratio(target$scale) && !identical(fit$roles[["family"]], "count")
  method <- if (is_conditional) "given the covariates" else "from doubly robust scores"
  whose <- if (is.null(chosen)) paste("in", result$population) else population_of(chosen, written)
  test <- as_htest(
    result, quantity_of(target$scale), paste0("Average treatment effect, ", method), "two.sided",
    toString(c(comparison_of(fit, target), whose))
  )
  test$missing.information <- result$missing_information
  if (is.null(others)) return(test)
  test$parameter <- c("effective sample size" = result$effective_sample_size)
  test$unsupported <- row.names(others)[as.integer(result$unsupported) + 1]
  test
}

population_of <- function(chosen, written) {
  if (is.data.frame(chosen)) {
    condition <- if (is.language(written)) paste(" with", sub("^~", "", label_of(written)))
    paste0("among the ", sum(chosen$subset), " patients", condition)
  } else if (!is.null(chosen)) {
    c(treated = "among the treated", overlap = "in the overlap population")[[chosen]]
  }
}

fdd_heterogeneity_test <- function(fit, level = 0.95, type = NULL, horizon = NULL, cause = NULL,
                                   start = NULL, slope = TRUE) {
  check_flag(slope, "slope")
  if (inherits(fit, "fdd_arms")) {
    return(arms_heterogeneity(whole_of(fit), target_of(whole_of(fit), type, horizon, cause, start)))
  }
  # Imputations have no pooled slope, which is worth a warning only if it was asked for.
  if (inherits(fit, "fdd_imputed") && !"slope" %in% names(match.call())) slope <- FALSE
  heterogeneity_test(fit, target_of(fit, type, horizon, cause, start), level, slope)
}

heterogeneity_test <- function(fit, target, level, slope) {
  result <- ask_about(fit, "heterogeneity_test", target, level = level, slope = slope)
  method <- "Score test of one treatment effect for all patients"
  data_name <- comparison_of(fit, target)
  test <- if (slope) {
    c(as_htest(result, "slope", method, "greater", data_name), slope.p.value = result$slope_p_value)
  } else {
    list(p.value = result$p_value, method = method, data.name = data_name)
  }
  test$detectable <- stats::setNames(result$detectable, quantity_of(target$scale))
  structure(test, class = c("fdd_heterogeneity", "htest"))
}

# print.htest() would set the score test's p-value beside the slope's statistic.
print.fdd_heterogeneity <- function(x, digits = getOption("digits"), ...) {
  quantity <- names(x$detectable)
  shown <- function(value) format(unname(value), digits = max(1, digits - 4))
  test <- c(x[c("method", "data.name", "p.value")], alternative = paste("the", quantity, "varies"))
  print(structure(test, class = "htest"), digits = digits, ...)
  lines <- paste0(
    "The test would find ", if (quantity %in% quantities[ratio_scales]) "a ratio" else "a gap", " of ",
    shown(x$detectable), " between two equal groups four times in five."
  )
  if (isTRUE(x$stderr > 0)) {
    lines[2] <- paste0(
      "Calibration slope of the held-out estimates, where 1 is ideal: ", shown(x$estimate), " (",
      100 * attr(x$conf.int, "conf.level"), "% interval ", shown(x$conf.int[1]), " to ", shown(x$conf.int[2]),
      ")."
    )
  }
  cat(strwrap(lines, exdent = 2), "", sep = "\n")
  invisible(x)
}
