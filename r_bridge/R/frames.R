# The tables that Python sees: the training patients', and new patients'.

# An argument such as `weights`, given as a string, a bare column or an expression.
column_argument <- function(expression, name, data, env) {
  # A variable that holds a column's name is taken for that, even if a column has the variable's own name.
  held <- if (is.name(expression)) get0(as.character(expression), env)
  value <- if (is_string(held) && held %in% names(data)) held else evaluate(expression, data, env)
  if (is_string(value)) return(named_column(value, name, data, env))
  # do.call() puts the values themselves in the call.
  if (!is.language(expression)) expression <- as.name(name)
  if (!is.null(value)) list(expression = expression, value = value)
}

named_column <- function(column, name, data, env) {
  if (!is.null(data) && !column %in% names(data)) {
    refuse(name, " names ", quoted(column), ", but the data have no such column.")
  }
  list(expression = as.name(column), value = evaluate(as.name(column), data, env))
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

# `given` holds column_argument()s for the treatment, weights, cluster and propensity.
training_table <- function(formula, data, given, event_value) {
  env <- formula_env(formula)
  parts <- parse_formula(formula, names(data), lapply(given, `[[`, "expression"))
  response <- read_response(formula[[2]], data, env, event_value)
  count <- if (is.null(data)) length(response$columns[[1]]) else nrow(data)
  if (!is.null(parts$cluster) && is.null(given$cluster)) {
    given$cluster <- list(expression = parts$cluster, value = evaluate(parts$cluster, data, env))
  }
  learn <- function(expressions) {
    labels <- vapply(expressions, column_label, "")
    shared <- labels %in% labels[duplicated(labels)]
    labels[shared] <- vapply(expressions[shared], label_of, "")
    unname(Map(function(term, label) learn_term(term, label, data, env, count), expressions, labels))
  }
  covariates <- learn(parts$covariates)
  strata <- learn(parts$strata)
  labels <- lapply(given, function(role) column_label(role$expression))
  columns <- c(
    unname(Map(as_columns, response$columns, names(response$columns), count)),
    unname(Map(function(role, label) single_column(role$value, label, count), given, labels)),
    lapply(c(covariates, strata), `[[`, "columns")
  )
  terms <- lapply(list(covariates = covariates, strata = strata), lapply, `[[`, "term")
  list(
    frame = new_frame(merge_columns(columns), if (is.null(data)) seq_len(count) else attr(data, "row.names")),
    formula = parts$formula,
    terms = c(terms, list(
      outcome = patient_variables(formula[[2]], data, env, count),
      roles = lapply(given, `[[`, "expression"),
      event_value = event_value
    )),
    event_value = response$event_value,
    roles = c(
      list(time = response[["time"]], event = response[["event"]]),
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

take_subset <- function(frame, subset) {
  if (is.null(subset)) return(frame)
  if (is.logical(subset) && length(subset) != nrow(frame)) {
    refuse("subset has ", length(subset), " values for ", nrow(frame), " patients. Give one for each.")
  }
  rows <- if (is.logical(subset)) {
    which(subset)
  } else if (is.character(subset)) {
    match(subset, row.names(frame))
  } else if (is.numeric(subset)) {
    tryCatch(seq_len(nrow(frame))[subset], error = function(error) NA)
  }
  if (is.null(rows) || anyNA(rows)) {
    refuse("subset must be a condition, or the numbers or names of rows of the data.")
  }
  frame[rows, , drop = FALSE]
}

apply_na_action <- function(frame, action) {
  if (is.null(action)) return(frame)
  tryCatch(match.fun(action)(frame), error = function(error) {
    refuse("na.action stopped: ", conditionMessage(error), ". The default, na.pass, imputes covariates.")
  })
}

# The terms that the model kept; strata too where a baseline hazard is needed and they can be had.
needed_terms <- function(fit, columns = character()) {
  kept <- Filter(function(term) any(term$names %in% fit$covariates), fit$design$covariates)
  c(kept, Filter(function(term) all(term$needs %in% columns), fit$design$strata))
}

needed_variables <- function(terms) {
  unique(unlist(lapply(terms, `[[`, "needs")))
}

# New patients' covariates. NULL stands for the training patients.
new_table <- function(fit, newdata, strata = FALSE) {
  check_fit(fit)
  if (is.null(newdata)) return(NULL)
  newdata <- as_table(newdata, "newdata")
  terms <- needed_terms(fit, if (strata) names(newdata))
  absent <- setdiff(needed_variables(terms), names(newdata))
  if (length(absent)) refuse("newdata has no column ", quoted(absent), ", which the model needs. Add it.")
  columns <- lapply(terms, term_columns, newdata, formula_env(fit$formula))
  new_frame(merge_columns(columns), attr(newdata, "row.names"))
}

term_columns <- function(term, newdata, env) {
  # Splines refuse to be evaluated on nothing.
  if (term$is_computed && all(is.na(newdata[term$needs])) && length(term$names) > 1) {
    return(lapply(stats::setNames(nm = term$names), function(name) rep(NA_real_, nrow(newdata))))
  }
  if (term$is_relative) {
    caution(
      "The term ", quoted(term$label), " depends on the other rows of the data, so it may mean something ",
      "else in newdata. Compute it as a column, with fixed constants, before fitting."
    )
  }
  as_columns(evaluate(term$call, newdata[term$needs], env), term$label, nrow(newdata))
}

# A result with a row for each patient, named as the patients were and padded as na.exclude asks.
by_patient <- function(result, fit, table) {
  omitted <- if (is.null(table)) fit$na.action else attr(table, "na.action")
  row_names <- if (is.null(table)) fit$row_names else attr(table, "row.names")
  if (inherits(omitted, "exclude")) {
    place <- seq_len(length(row_names) + length(omitted) + if (is.null(table)) fit$left_out else 0)[-omitted]
    if (is.null(table)) place <- place[fit$rows]
    order <- order(c(place, omitted))
    result <- result[c(seq_along(place), rep(NA, length(omitted)))[order], , drop = FALSE]
    row_names <- c(row_names, names(omitted))[order]
  }
  rownames(result) <- row_names
  result
}
