# Making a fit: from a formula, or from a model file.

fdd <- function(formula, data, treatment, weights, subset,
                na.action = stats::na.pass, # nolint: object_name_linter.
                cluster, propensity, treated = NULL, control = NULL, event_value = NULL,
                method = c("adjusted", "plain"), estimator = c("auto", "cox", "moments"),
                ties = c("efron", "breslow"), random_state = 0, n_jobs = -1, ...,
                id, competing = NULL, missing = NULL, landmark = NULL, dismiss = NULL, family = NULL,
                better = NULL, randomised = NULL, adjust = NULL, labels = NULL, time_unit = NULL,
                missing_outcome = NULL) {
  call <- match.call()
  caller <- parent.frame()
  if (missing(formula) || !inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula must have a response and covariates, as in Surv(time, event) ~ age + nodes.")
  }
  if ("strata" %in% names(call)) refuse("Put the strata in the formula, as in ~ age + strata(site).")
  if ("offset" %in% names(call)) refuse("Put the offset in the formula, as in ~ age + offset(log(years)).")
  tables <- if (!missing(data)) tables_in(data)
  data <- tables[[1]]
  if (identical(nrow(data), 0L)) refuse("data has no rows. Give a row for each patient.")
  # substitute() sees through the dots of a wrapper, where match.call() gives ..1.
  expressions <- Filter(Negate(is_absent), list(
    treatment = substitute(treatment), weights = substitute(weights), cluster = substitute(cluster),
    id = substitute(id), propensity = substitute(propensity), subset = substitute(subset)
  ))
  codes <- list(
    event_value = event_value, competing = competing, missing = checked_codes(missing),
    family = family_name(family)
  )
  read <- function(table) {
    known <- without_unknown(table, codes$missing)
    read_design(formula, known, expressions, caller, codes, na.action, adjust_terms(adjust))
  }
  design <- read(data)
  options <- list(
    treated = treated, control = control,
    event_value = if (is.null(event_value)) design$event_value else event_value,
    competing = if (!is.null(competing)) as.list(as.vector(unlist(competing))),
    missing = remembered_codes(codes$missing, design), landmark = landmark, dismiss = dismiss,
    family = codes$family, better = better, randomised = randomised, labels = label_list(labels),
    time_unit = time_unit, missing_outcome = missing_outcome,
    method = one_of(method, c("adjusted", "plain"), "method"),
    estimator = one_of(estimator, c("auto", "cox", "moments"), "estimator"),
    ties = one_of(ties, c("efron", "breslow"), "ties"),
    random_state = random_state, n_jobs = n_jobs, ...
  )
  check_named(options)
  if (is.null(options[["time_unit"]])) options$time_unit <- design$time_unit
  given <- list(data = design$sent, options = options, transformed = design$inputs)
  given$titles <- variable_labels(data, names(design$frame))
  given$others <- lapply(tables[-1], function(table) read(table)$sent)
  made <- exchange("fit", NULL, c(given, design$roles))
  fit <- new_fdd(made, list(
    call = call,
    formula = design$formula,
    design = c(design$terms, codes, list(first_status = design$first_status)),
    origin = design$origin,
    model = design$frame,
    na.action = attr(design$frame, "na.action"),
    parallel = options[intersect(names(options), c("n_jobs", "progress"))]
  ))
  fit$ineligible <- ineligible_rows(design$whole, fit)
  fit
}

# One table, or one for each imputation.
tables_in <- function(data) {
  lapply(if (inherits(data, "fdd_completed")) unname(unclass(data)) else list(data), as_table, "data")
}

is_absent <- function(expression) {
  is.name(expression) && !nzchar(as.character(expression))
}

check_named <- function(options) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    refuse("Every further argument must be named.")
  }
}

read_design <- function(formula, data, expressions, caller, codes, na_action, adjust) {
  env <- lapply(expressions, argument_env, data, caller, formula)
  roles <- setdiff(names(expressions), "subset")
  given <- Map(column_argument, expressions[roles], roles, list(data), env[roles])
  given <- Filter(Negate(is.null), given)
  if (is.null(given$treatment)) refuse("Name the column of arms, as in treatment = \"hormon\".")
  known <- given$propensity$value
  if (length(known) == 1) given$propensity <- NULL
  by_value <- is_by_value(codes$event_value, codes$competing)
  design <- training_table(formula, data, given, by_value, codes$family, adjust)
  check_code_names(codes$missing, data, design)
  if (length(known) == 1) design$roles$propensity <- known
  subset <- if (!is.null(expressions$subset)) evaluate(expressions$subset, data, env$subset)
  subset <- subset_rows(design$frame, subset)
  if (!is.null(subset)) design$origin <- list(count = nrow(design$frame), rows = subset)
  computed <- codes$missing[!names(codes$missing) %in% names(data)]
  design$whole <- take_subset(without_unknown(design$frame, computed), subset)
  inputs <- transformed_variables(design$terms$covariates, codes$missing)
  others <- take_subset(other_columns(data, design$frame, inputs), subset)
  design$inputs <- as.list(intersect(inputs, names(others)))
  design$frame <- apply_na_action(design$whole, na_action)
  check_dropped_times(design$whole, design$frame, design$roles)
  rows <- attr(design$frame, "row.names")
  others <- others[match(rows, attr(others, "row.names")), , drop = FALSE]
  design$sent <- with_value_labels(new_frame(c(design$frame, others), rows), design$labels)
  design
}

# The model is kept as the bytes of a model file, so that saveRDS() needs no help.
new_fdd <- function(made, fields) {
  facts <- made$value
  facts$row_names <- as_row_names(facts$row_names)
  if (is.null(facts$nevent)) facts$nevent <- NA_integer_
  names(facts$arms) <- c("control", "treated")
  state <- exchange("state", made$model, list())$value
  cache <- remember_model(new.env(parent = emptyenv()), made$model)
  cache$package <- package_home()
  kind <- if (!is.null(facts[["imputations"]])) "fdd_imputed"
  structure(c(fields, facts, list(state = state, cache = cache)), class = c(kind, "fdd"))
}

# Reading an object that holds a namespace loads it, and so registers its methods.
package_home <- function() {
  environment(package_home)
}

file_path <- function(file) {
  check_string(file, "file")
  path.expand(file)
}

fdd_save <- function(fit, file) {
  fit <- whole_of(fit)
  ask(fit, "save", path = file_path(file))
  terms <- c(needed_terms(fit), fit$design$strata, fit$design$adjust)
  computed <- Filter(function(term) term$is_computed, terms)
  if (length(computed)) {
    caution(
      "A model file holds no formula, so new data for it need the columns ",
      quoted(unlist(lapply(computed, `[[`, "names"))), ". model.frame(fit, data = newdata) computes them. ",
      "To keep the formula, use saveRDS()."
    )
  }
  invisible(file)
}

fdd_load <- function(file) {
  made <- exchange("load", NULL, list(path = file_path(file)))
  roles <- made$value$roles
  plain_term <- function(name) {
    term <- list(
      label = name, call = as.name(name), names = name, needs = name, is_computed = FALSE, is_relative = FALSE
    )
    with_expression(term, made$value[["card"]])
  }
  response <- as.name(roles$event)
  outcome <- c(roles$entry, roles$time, roles$event)
  if (length(outcome) > 1) response <- as.call(lapply(c("Surv", outcome), as.name))
  columns <- Filter(is.character, roles[c("treatment", "weights", "cluster", "id", "propensity", "exposure")])
  strata <- lapply(roles$strata, function(name) call("strata", as.name(name)))
  offset <- lapply(roles$exposure, function(name) call("offset", call("log", as.name(name))))
  terms <- sum_of(c(lapply(roles$covariates, as.name), strata, offset))
  fit <- new_fdd(made, list(
    formula = stats::as.formula(call("~", response, terms), env = globalenv()),
    design = c(
      lapply(roles[c("covariates", "strata", "adjust")], lapply, plain_term),
      list(outcome = outcome, roles = lapply(columns, as.name))
    ),
    parallel = list()
  ))
  if (is.null(fit[["fitted_arms"]])) fit else new_arms(fit)
}
