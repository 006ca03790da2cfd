# Taking a formula apart. Names are handled as symbols, and never pasted into code.

# The name of a call's function, without its package; "" for anything else.
head_name <- function(expression) {
  if (!is.call(expression)) return("")
  head <- expression[[1]]
  if (head_name(head) %in% c("::", ":::")) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

label_of <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression, backtick = TRUE)
}

is_recoding <- function(expression) {
  head_name(expression) %in% c("factor", "as.factor", "ordered", "as.ordered") &&
    length(expression) == 2 && is.name(expression[[2]])
}

# factor(grade) keeps the name grade, so that a saved model finds it in a table without the formula.
column_label <- function(expression) {
  label_of(if (is_recoding(expression)) expression[[2]] else expression)
}

# The model finds curves itself, so age is the covariate of ns(age, 3). `columns` are the data's names.
without_basis <- function(term, columns) {
  bases <- c("ns", "bs", "nsk", "poly", "rcs", "lsp", "pol")
  if (!head_name(term) %in% bases || length(term) < 2) return(term)
  arguments <- as.list(term)[-1]
  first <- match("x", names(arguments), nomatch = 1)
  variable <- arguments[[first]]
  others <- setdiff(unlist(lapply(arguments[-first], all.vars)), all.vars(variable))
  if (any(others %in% columns)) term else variable
}

labels_of <- function(terms) {
  vapply(terms, label_of, "")
}

# The terms that + and - leave, with `dot` in place of the dot. `idle` holds those that a - did not find.
summed_terms <- function(expression, dot) {
  # A loop, since a sum of thousands of terms is nested as deeply.
  steps <- list()
  while (is.call(expression) && head_name(expression) %in% c("+", "-") && length(expression) == 3) {
    steps <- c(list(c(sign = head_name(expression), summed_terms(expression[[3]], dot))), steps)
    expression <- expression[[2]]
  }
  first <- first_terms(expression, dot)
  terms <- first$terms
  idle <- first$idle
  for (step in steps) {
    idle <- c(idle, step$idle, if (step$sign == "-") without(step$terms, terms))
    terms <- if (step$sign == "+") c(terms, step$terms) else without(terms, step$terms)
  }
  list(terms = unique(terms), idle = idle)
}

without <- function(terms, unwanted) {
  terms[!labels_of(terms) %in% labels_of(unwanted)]
}

first_terms <- function(expression, dot) {
  if (identical(expression, quote(.))) return(list(terms = dot))
  if (head_name(expression) %in% c("(", "+")) return(summed_terms(expression[[2]], dot))
  if (head_name(expression) == "-") {
    return(list(terms = list(), idle = summed_terms(expression[[2]], dot)$terms))
  }
  # There is no intercept to add or remove.
  list(terms = if (is.numeric(expression) && expression %in% 0:1) list() else list(expression))
}

# A misspelt `. - outcome` would leave the outcome among the covariates.
check_removals <- function(parts, columns) {
  kept <- vapply(parts$terms, column_label, "")
  idle <- unique(without(parts$idle, lapply(setdiff(columns, kept), as.name)))
  if (!length(idle)) return()
  meant <- unlist(lapply(idle, function(term) if (is.character(term)) term else all.vars(term)))
  alike <- kept[tolower(kept) %in% tolower(meant)]
  caution(
    "The formula removes ", quoted(labels_of(idle)), ", but has no such term before the minus sign, so ",
    "nothing was removed", if (length(alike)) paste0(" and ", quoted(alike), " stayed in"), ". ",
    "After the dot, give each column its own minus sign and its exact name, without quotes."
  )
}

check_term <- function(term) {
  remedy <- switch(head_name(term),
    ":" = , "*" = , "^" = , "/" = , "%in%" = paste(
      "fdd() finds interactions itself, with the treatment too: join the covariates with +.",
      "For arithmetic, use I()."
    ),
    "|" = , frailty = , frailty.gamma = , frailty.gaussian = , frailty.t =
      "For groups of patients, use strata() or cluster().",
    pspline = , ridge = , s = "fdd() smooths and shrinks by itself: give the plain covariate.",
    tt = "Covariates must be fixed at the start of treatment.",
    if (!is.language(term)) "Name a column, without quotes. Put an unusual name in backticks."
  )
  if (!is.null(remedy)) refuse("The term ", quoted(label_of(term)), " is not supported. ", remedy)
}

# What stands inside the strata(), cluster() or offset() terms.
special_arguments <- function(terms, special) {
  calls <- Filter(function(term) head_name(term) == special, terms)
  arguments <- unlist(lapply(calls, function(term) as.list(term)[-1]), recursive = FALSE)
  if ("na.group" %in% names(arguments)) {
    refuse("strata(na.group = ) is not supported. Give the missing values a level of their own.")
  }
  if (!is.null(names(arguments))) arguments <- arguments[!names(arguments) %in% c("shortlabel", "sep")]
  unique(unname(as.list(arguments)))
}

# The column that an expression is, as against those that it is computed from: w, factor(w) or data$w.
bare_name <- function(expression) {
  if (head_name(expression) %in% c("$", "[[", "[")) {
    part <- as.list(expression)[length(expression)]
    if (is_string(part[[1]]) || head_name(expression) == "$") return(as.character(part[[1]]))
  }
  column_label(expression)
}

# `roles` holds the expressions of the treatment, weights, cluster, id and propensity.
parse_formula <- function(formula, columns, roles, family = NULL, adjust = list()) {
  response <- formula[[2]]
  named <- summed_terms(formula[[3]], list())$terms
  design <- c(roles, special_arguments(named, "strata"), special_arguments(named, "cluster"), adjust)
  exposure <- exposure_of(special_arguments(named, "offset"), family)
  # What a propensity or a weight is computed from is a confounder, and must stay.
  taken <- c(all.vars(response), all.vars(roles$treatment), all.vars(exposure), vapply(design, bare_name, ""))
  dot <- if ("." %in% all.vars(formula[[3]])) dot_terms(columns, taken)
  parts <- summed_terms(formula[[3]], as.list(dot))
  check_removals(parts, columns)
  terms <- parts$terms
  for (term in terms) check_term(term)
  terms <- terms[vapply(terms, column_label, "") != column_label(roles$treatment)]
  covariates <- Filter(function(term) !head_name(term) %in% c("strata", "cluster", "offset"), terms)
  covariates <- unique(lapply(covariates, without_basis, columns))
  check_covariates(c(covariates, adjust), response, roles$treatment)
  cluster <- unique(c(special_arguments(terms, "cluster"), roles$cluster))
  if (length(cluster) > 1) refuse("There is more than one cluster. Give the one that holds the others.")
  formula[[3]] <- sum_of(terms)
  list(
    formula = formula,
    covariates = covariates,
    strata = special_arguments(terms, "strata"),
    exposure = exposure,
    cluster = if (length(cluster)) cluster[[1]]
  )
}

sum_of <- function(terms) {
  if (length(terms)) Reduce(function(left, right) call("+", left, right), terms) else 1
}

dot_terms <- function(columns, taken) {
  if (is.null(columns)) refuse("A dot in the formula stands for the columns of data. Give data.")
  if (anyNA(columns) || !all(nzchar(columns))) refuse("A column of data has no name. Name it, or drop it.")
  lapply(setdiff(columns, taken), as.name)
}

# In trial$age and trial$time, the shared name is only that of the table.
bare_variables <- function(expression) {
  if (!any(c("$", "[[", "[") %in% all.names(expression))) all.vars(expression)
}

# The variables that are not known before treatment.
outcome_variables <- function(response, treatment) {
  outcomes <- setdiff(bare_variables(response), origin_variables(response))
  c(outcomes, if (is.name(treatment)) as.character(treatment))
}

check_covariates <- function(covariates, response, treatment) {
  outcomes <- outcome_variables(response, treatment)
  for (term in covariates) {
    used <- intersect(bare_variables(term), outcomes)
    if (length(used)) {
      refuse(
        "The term ", quoted(label_of(term)), " uses ", quoted(used), ", which is part of the response or ",
        "the treatment. Covariates must be known before treatment: remove the term."
      )
    }
  }
}
