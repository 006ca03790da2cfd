# Several arms: a list of fits against one control, with the fit of them all as its attribute "whole".

fdd_arms <- function(formula, data, treatment, ..., control) {
  if (missing(control)) refuse("Name the arm that the others are compared with, as in control = \"placebo\".")
  call <- match.call()
  fitting <- call
  fitting[[1]] <- fdd
  fitting$.arms <- TRUE
  whole <- eval(fitting, parent.frame())
  whole$call <- call
  new_arms(whole)
}

new_arms <- function(whole) {
  shared <- whole[intersect(c("formula", "design", "origin", "model", "na.action", "parallel"), names(whole))]
  one <- function(label) {
    fit <- new_fdd(exchange("arm", python_model(whole), list(label = label)), shared)
    if (is.null(whole[["call"]])) return(fit)
    fit$call <- whole$call
    fit$call[[1]] <- quote(fdd)
    fit$call$treated <- label
    fit$ineligible <- whole$ineligible
    fit
  }
  structure(lapply(stats::setNames(nm = whole$fitted_arms), one), whole = whole, class = "fdd_arms")
}

whole_of <- function(fit) {
  if (inherits(fit, "fdd_arms")) attr(fit, "whole") else fit
}

checked_whole <- function(arms) {
  if (!inherits(arms, "fdd_arms")) refuse("Expected a fit from fdd_arms(), not ", quoted(class(arms)[1]), ".")
  whole_of(arms)
}

fdd_average_effects <- function(arms, type = NULL, horizon = NULL, level = 0.95, cause = NULL, start = NULL,
                                adjusted = TRUE, subset = NULL, population = NULL, data = NULL) {
  check_flag(adjusted, "adjusted")
  whole <- checked_whole(arms)
  target <- population_target(whole, population, type, horizon, cause, start)
  chosen <- chosen_patients(whole, subset, substitute(subset), training_view(whole, data), parent.frame())
  population_results(whole, "average_effects", target, level, chosen, population, adjusted = adjusted)
}

fdd_arms_test <- function(arms, type = NULL, horizon = NULL, cause = NULL, start = NULL, adjusted = TRUE) {
  check_flag(adjusted, "adjusted")
  whole <- checked_whole(arms)
  target <- target_of(whole, type, horizon, cause, start)
  result <- ask_about(whole, "test", target, adjusted = adjusted)
  structure(class = "htest", list(
    statistic = c(Wald = result$statistic), parameter = c(df = result$freedom), p.value = result$p_value,
    method = "Test that all arms are alike", data.name = comparison_of(whole, target)
  ))
}

arms_heterogeneity <- function(whole, target) {
  result <- ask_about(whole, "arms_heterogeneity", target)
  structure(class = "htest", list(
    p.value = result$p_value, by_arm = result$by_arm, data.name = comparison_of(whole, target),
    method = "Test that no arm's effect differs between patients"
  ))
}

fdd_best <- function(arms, newdata = NULL, type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  whole <- checked_whole(arms)
  table <- new_table(whole, newdata)
  best <- ask_about(whole, "best", target_of(whole, type, horizon, cause, start), new = table)
  as_result_table(by_patient(best, whole, table))
}

print.fdd_arms <- function(x, ...) {
  whole <- whole_of(x)
  if (!is.null(whole[["call"]])) cat("Call:", utils::head(deparse(whole$call), 10), "", sep = "\n")
  lines <- c(
    paste0("Fits of ", quoted(names(x)), " against ", quoted(whole$arms[["control"]]), ", each by its name."),
    "summary() compares the arms, and fdd_best() gives each patient's best."
  )
  cat(strwrap(lines, exdent = 2), sep = "\n")
  invisible(x)
}

summary.fdd_arms <- function(object, ..., horizon = NULL, start = NULL, type = NULL, subgroups = NULL,
                             data = NULL) {
  check_no_dots(...)
  whole <- whole_of(object)
  asked <- summary_options(whole, horizon, start, type, subgroups, substitute(subgroups), data)
  text <- ask_with(whole, "arms_summary", asked)
  structure(list(call = whole[["call"]], text = text, na.action = whole$na.action), class = "summary.fdd")
}
