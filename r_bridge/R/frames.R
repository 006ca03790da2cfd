# The tables that Python sees: the training patients', and new patients'.

# An argument such as `weights`, given as a string, a bare column or an expression.
column_argument <- function(expression, name, data, env) {
  # A variable that holds a column's name is taken for that, even if a column has the variable's own name.
  held <- if (is.name(expression)) get0(as.character(expression), env)
  value <- if (is_string(held) && held %in% names(data)) held else evaluate(expression, data, env)
  if (is_string(value)) return(named_column(value, name, data, env))
  labels <- role_labels(expression, data, env)
  # do.call() puts the values themselves in the call.
  if (!is.language(expression)) expression <- as.name(name)
  if (!is.null(value)) list(expression = expression, value = value, labels = labels)
}

named_column <- function(column, name, data, env) {
  if (!is.null(data) && !column %in% names(data)) {
    refuse(name, " names ", quoted(column), ", but the data have no such column.")
  }
  column <- as.name(column)
  list(expression = column, value = evaluate(column, data, env), labels = value_labels(column, data, env))
}

# factor(arm) does not say which arm is the control, so the labels still do.
role_labels <- function(expression, data, env) {
  value_labels(if (is_recoding(expression)) expression[[2]] else expression, data, env)
}

role_column <- function(expression, data, env) {
  single_column(evaluate(expression, data, env), column_label(expression), nrow(data))
}

# Where the formula was written, as in coxph(), unless the variable is the caller's own or is not found there.
argument_env <- function(expression, data, caller, formula) {
  outside <- setdiff(all.vars(expression), names(data))
  own <- if (is.name(expression)) as.character(expression) else outside
  is_own <- vapply(own, exists, NA, envir = caller, inherits = FALSE)
  is_found <- vapply(outside, exists, NA, envir = formula_env(formula))
  if (any(is_own) || !all(is_found)) caller else formula_env(formula)
}

formula_env <- function(formula) {
  if (is.null(environment(formula))) globalenv() else environment(formula)
}

# `given` holds column_argument()s for the treatment, weights, cluster, id and propensity.
training_table <- function(formula, data, given, by_value, family, adjust) {
  env <- formula_env(formula)
  parts <- parse_formula(formula, names(data), lapply(given, `[[`, "expression"), family, adjust)
  response <- read_response(formula[[2]], data, env, by_value, family)
  count <- if (is.null(data)) length(response$columns[[1]]) else nrow(data)
  if (!is.null(parts$cluster) && is.null(given$cluster)) {
    given$cluster <- list(expression = parts$cluster, value = evaluate(parts$cluster, data, env))
  }
  if (!is.null(parts$exposure)) {
    given$exposure <- list(expression = parts$exposure, value = evaluate(parts$exposure, data, env))
  }
  learn <- function(expressions) {
    labels <- vapply(expressions, column_label, "")
    shared <- labels %in% labels[duplicated(labels)]
    labels[shared] <- vapply(expressions[shared], label_of, "")
    unname(Map(function(term, label) learn_term(term, label, data, env, count), expressions, labels))
  }
  covariates <- learn(parts$covariates)
  strata <- learn(parts$strata)
  adjust <- learn(adjust)
  labels <- lapply(given, function(role) column_label(role$expression))
  columns <- c(
    unname(Map(as_columns, response$columns, names(response$columns), count)),
    unname(Map(function(role, label) single_column(role$value, label, count), given, labels)),
    lapply(c(covariates, strata, adjust), `[[`, "columns")
  )
  terms <- lapply(list(covariates = covariates, strata = strata, adjust = adjust), lapply, `[[`, "term")
  list(
    frame = new_frame(merge_columns(columns), if (is.null(data)) seq_len(count) else attr(data, "row.names")),
    formula = parts$formula,
    terms = c(terms, list(
      outcome = patient_variables(formula[[2]], data, env, count),
      roles = lapply(given, `[[`, "expression")
    )),
    event_value = response$event_value,
    first_status = response$first_status,
    time_unit = response$time_unit,
    labels = c(
      response$labels,
      stats::setNames(list(given$treatment$labels), labels$treatment),
      term_labels(c(terms$covariates, terms$strata, terms$adjust), data, env)
    ),
    roles = c(
      response$roles,
      labels,
      lapply(terms, function(group) as.list(unlist(lapply(group, `[[`, "names"))))
    )
  )
}

single_column <- function(value, label, count) {
  if (NCOL(value) > 1) refuse(quoted(label), " has ", NCOL(value), " columns. Give one.")
  as_columns(value, label, count)
}

# One column may play two parts, as a stratum and a covariate do.
merge_columns <- function(groups) {
  columns <- unlist(groups, recursive = FALSE)
  for (position in which(duplicated(names(columns)))) {
    name <- names(columns)[position]
    if (!identical(as.character(columns[[position]]), as.character(columns[[name]]))) {
      refuse("Two different columns would be named ", quoted(name), ". Rename one.")
    }
  }
  columns[!duplicated(names(columns))]
}

# The terms that the model kept, and its strata and those to adjust for where they can be had.
needed_terms <- function(fit, columns = character()) {
  kept <- Filter(function(term) any(term$names %in% fit$covariates), fit$design$covariates)
  c(kept, Filter(function(term) all(term$needs %in% columns), c(fit$design$strata, fit$design$adjust)))
}

needed_variables <- function(terms) {
  unique(unlist(lapply(terms, `[[`, "needs")))
}

# New patients' covariates. NULL stands for the training patients.
new_table <- function(fit, newdata, name = "newdata") {
  check_fit(fit)
  if (is.null(newdata)) return(NULL)
  newdata <- without_unknown(as_table(newdata, name), fit$design$missing)
  terms <- needed_terms(fit, names(newdata))
  absent <- setdiff(needed_variables(terms), names(newdata))
  if (length(absent)) refuse(name, " has no column ", quoted(absent), ", which the model needs. Add it.")
  env <- formula_env(fit$formula)
  table <- new_frame(merge_columns(lapply(terms, term_columns, newdata, env)), attr(newdata, "row.names"))
  with_value_labels(table, term_labels(terms, newdata, env))
}

term_columns <- function(term, newdata, env) {
  # Splines refuse to be evaluated on nothing.
  if (term$is_computed && all(is.na(newdata[term$needs])) && length(term$names) > 1) {
    return(lapply(stats::setNames(nm = term$names), function(name) rep(NA_real_, nrow(newdata))))
  }
  warn <- function() {
    caution(
      "The term ", quoted(term$label), " depends on the other rows of the data, so it may mean something ",
      "else in newdata. Compute it as a column, with fixed constants, before fitting."
    )
  }
  if (term$is_relative) warn()
  columns <- as_columns(evaluate(term$call, newdata[term$needs], env), term$label, nrow(newdata))
  # The training rows may not have shown it, as when a mean fills gaps that they did not have.
  if (!term$is_relative && term$is_computed && depends_on_others(term, columns, newdata, env)) warn()
  columns
}

# Unused columns of the same rows. Python looks in them for start times, and for what tells repeats apart.
# A wide table is cut short, but keeps those in `first`.
other_columns <- function(data, frame, first) {
  data <- as.list(data)[order(!names(data) %in% first)]
  names <- tolower(trimws(names(data)))
  is_new <- !is.na(names) & nzchar(names) & !duplicated(names) & !names %in% tolower(trimws(names(frame)))
  most <- length(first) + min(max(5e6 / nrow(frame), 10), 200)
  columns <- lapply(utils::head(.subset(data, is_new), most), function(values) {
    if (is.factor(values)) as.character(values) else without_labels(values)
  })
  is_plain <- function(values) {
    (is.numeric(values) || is.character(values)) && !is.object(values) && is.null(dim(values))
  }
  new_frame(Filter(is_plain, columns), attr(frame, "row.names"))
}
