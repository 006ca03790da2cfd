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

# factor(grade) keeps the name grade, so that a saved model finds it in a table without the formula.
column_label <- function(expression) {
  is_recoding <- head_name(expression) %in% c("factor", "as.factor", "ordered", "as.ordered") &&
    length(expression) == 2 && is.name(expression[[2]])
  label_of(if (is_recoding) expression[[2]] else expression)
}

without <- function(terms, unwanted) {
  terms[!vapply(terms, label_of, "") %in% vapply(unwanted, label_of, "")]
}

# The terms that + and - leave, with `dot` in place of the dot.
summed_terms <- function(expression, dot) {
  # A loop, since a sum of thousands of terms is nested as deeply.
  steps <- list()
  while (is.call(expression) && head_name(expression) %in% c("+", "-") && length(expression) == 3) {
    steps <- c(list(list(sign = head_name(expression), terms = summed_terms(expression[[3]], dot))), steps)
    expression <- expression[[2]]
  }
  terms <- first_terms(expression, dot)
  for (step in steps) terms <- if (step$sign == "+") c(terms, step$terms) else without(terms, step$terms)
  unique(terms)
}

first_terms <- function(expression, dot) {
  if (identical(expression, quote(.))) return(dot)
  if (head_name(expression) %in% c("(", "+")) return(summed_terms(expression[[2]], dot))
  # There is no intercept to add or remove.
  if (head_name(expression) == "-" || (is.numeric(expression) && expression %in% 0:1)) return(list())
  list(expression)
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
    offset = "fdd() takes no offset: give it as a covariate.",
    tt = "Covariates must be fixed at the start of treatment.",
    if (!is.language(term)) "Name a column, without quotes. Put an unusual name in backticks."
  )
  if (!is.null(remedy)) refuse("The term ", quoted(label_of(term)), " is not supported. ", remedy)
}

# What stands inside the strata() or cluster() terms.
special_arguments <- function(terms, special) {
  calls <- Filter(function(term) head_name(term) == special, terms)
  arguments <- unlist(lapply(calls, function(term) as.list(term)[-1]), recursive = FALSE)
  if ("na.group" %in% names(arguments)) {
    refuse("strata(na.group = ) is not supported. Give the missing values a level of their own.")
  }
  if (!is.null(names(arguments))) arguments <- arguments[!names(arguments) %in% c("shortlabel", "sep")]
  unique(unname(as.list(arguments)))
}

# `roles` holds the expressions of the treatment, weights, cluster and propensity.
parse_formula <- function(formula, columns, roles) {
  response <- formula[[2]]
  named <- summed_terms(formula[[3]], list())
  grouping <- c(special_arguments(named, "strata"), special_arguments(named, "cluster"))
  taken <- unlist(lapply(c(list(response), roles, grouping), all.vars))
  dot <- if ("." %in% all.vars(formula[[3]])) dot_terms(columns, taken)
  terms <- summed_terms(formula[[3]], as.list(dot))
  for (term in terms) check_term(term)
  terms <- terms[vapply(terms, column_label, "") != column_label(roles$treatment)]
  covariates <- Filter(function(term) !head_name(term) %in% c("strata", "cluster"), terms)
  check_covariates(covariates, response, roles$treatment)
  cluster <- unique(c(special_arguments(terms, "cluster"), roles$cluster))
  if (length(cluster) > 1) refuse("There is more than one cluster. Give the one that holds the others.")
  formula[[3]] <- sum_of(terms)
  list(
    formula = formula,
    covariates = covariates,
    strata = special_arguments(terms, "strata"),
    cluster = if (length(cluster)) cluster[[1]]
  )
}

sum_of <- function(terms) {
  Reduce(function(left, right) call("+", left, right), terms)
}

dot_terms <- function(columns, taken) {
  if (is.null(columns)) refuse("A dot in the formula stands for the columns of data. Give data.")
  if (anyNA(columns) || !all(nzchar(columns))) refuse("A column of data has no name. Name it, or drop it.")
  lapply(setdiff(columns, taken), as.name)
}

check_covariates <- function(covariates, response, treatment) {
  if (!length(covariates)) {
    refuse("The formula has no covariates. Name at least one baseline column on its right-hand side.")
  }
  # In trial$age and trial$time, the shared name is only that of the table.
  bare <- function(expression) if (!any(c("$", "[[", "[") %in% all.names(expression))) all.vars(expression)
  outcomes <- c(bare(response), if (is.name(treatment)) bare(treatment))
  for (term in covariates) {
    used <- intersect(bare(term), outcomes)
    if (length(used)) {
      refuse(
        "The term ", quoted(label_of(term)), " uses ", quoted(used), ", which is part of the response or ",
        "the treatment. Covariates must be known before treatment: remove the term."
      )
    }
  }
}
