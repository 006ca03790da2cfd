# Whom to treat. A decision keeps its fits and its terms, and Python keeps the refits between calls.

fdd_decide <- function(fit, type = NULL, horizon = NULL, margin = 0, budget = NULL, harms = list(), depth = 2,
                       outside = NULL, level = 0.95, cause = NULL, start = NULL) {
  fit <- whole_of(fit)
  is_pair <- function(harm) is.list(harm) && !is.object(harm) && length(harm) == 2
  if (!is.list(harms) || is.object(harms) || !all(vapply(harms, is_pair, NA))) {
    refuse("harms takes a list of pairs, each of a fit and its weight, as in list(list(bleeding, 0.5)).")
  }
  terms <- target_of(fit, absolute_scale(type, fit, "risk_difference"), horizon, cause, start)
  if (!is.null(names(margin))) margin <- as.list(margin)
  terms[c("margin", "budget", "depth")] <- list(margin, budget, depth)
  asked <- list(
    fits = c(list(fit), lapply(harms, function(harm) whole_of(harm[[1]]))), weights = lapply(harms, `[[`, 2),
    terms = terms, level = level
  )
  if (!is.null(outside)) asked$outside <- table_for_all(asked$fits, outside_table, outside)
  result <- ask_with(fit, "decide", decision_arguments(asked))
  result$value <- as_result_table(result$value, terms$scale, level)
  result$curve <- as_result_table(result$curve, terms$scale, level)
  text <- result$text
  result$text <- NULL
  structure(result, text = text, asked = asked, package = package_home(), class = "fdd_decision")
}

# The columns that any of the fits needs.
table_for_all <- function(fits, read, data) {
  tables <- lapply(fits, read, data)
  labels <- unlist(lapply(tables, attr, "value_labels"), recursive = FALSE)
  table <- new_frame(merge_columns(lapply(tables, c)), attr(tables[[1]], "row.names"))
  with_value_labels(table, labels[!duplicated(names(labels))])
}

decision_arguments <- function(asked, valued = TRUE) {
  harms <- Map(function(fit, weight) list(python_model(fit), weight), asked$fits[-1], asked$weights)
  c(asked$terms, list(harms = unname(harms)), if (valued) list(outside = asked$outside, level = asked$level))
}

asked_of <- function(decision) {
  if (!inherits(decision, "fdd_decision")) refuse("decision must be a result of fdd_decide().")
  attr(decision, "asked")
}

fdd_assign <- function(decision, newdata = NULL, simple = FALSE) {
  check_flag(simple, "simple")
  asked <- asked_of(decision)
  fit <- asked$fits[[1]]
  table <- if (!is.null(newdata)) table_for_all(if (simple) list(fit) else asked$fits, new_table, newdata)
  arms <- ask_with(fit, "assign", c(list(new = table, simple = simple), decision_arguments(asked, FALSE)))
  arms <- by_patient(arms, fit, table)
  column <- fit[["model"]][[fit$roles$treatment]]
  stats::setNames(if (is.factor(column)) factor(arms$arm, levels(column)) else arms$arm, row.names(arms))
}

predict.fdd_decision <- function(object, newdata = NULL, simple = FALSE, ...) {
  check_no_dots(...)
  fdd_assign(object, newdata, simple)
}

print.fdd_decision <- function(x, ...) {
  cat(attr(x, "text"), sep = "\n")
  invisible(x)
}

plot.fdd_decision <- function(x, ..., file = NULL, width = NULL, height = NULL, main = NULL, xlab = NULL,
                              ylab = NULL) {
  check_no_dots(...)
  asked <- asked_of(x)
  titles <- plot_titles(main = main, xlab = xlab, ylab = ylab)
  draw <- function(...) {
    ask(asked$fits[[1]], "plot_decision", ..., asked = decision_arguments(asked), titles = titles)
  }
  show_plot(draw, "decision_curve", list(), file, width, height)
  invisible(x)
}

tidy_decision <- function(x, ...) {
  tidy_table(x$value, ...)
}
