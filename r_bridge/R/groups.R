# Groups of the training patients, as `by`, `subset` and `covariates` name them, for Python.

# As in Python, a number with more values than this is cut into thirds.
most_values <- 6

column_advice <- "Name a column in a formula, as in ~ sex, or in quotes."

is_formula <- function(value) {
  inherits(value, "formula")
}

right_side <- function(formula, name) {
  if (length(formula) != 2) refuse(name, " takes a formula with no left-hand side, as in ~ age.")
  formula[[2]]
}

# A dot stands for the model's covariates.
formula_terms <- function(fit, formula, name) {
  parts <- summed_terms(right_side(formula, name), lapply(labels_in_use(fit), as.name))
  check_removals(parts, character())
  for (term in parts$terms) {
    if (head_name(term) %in% c(":", "*", "^", "/", "%in%", "|")) {
      refuse(
        "The term ", quoted(label_of(term)), " is not supported in ", name, ". Join the terms with +",
        if (name == "by") ", or cross them with interaction(). For arithmetic, use I()", "."
      )
    }
  }
  parts$terms
}

labels_in_use <- function(fit) {
  vapply(needed_terms(fit), `[[`, "", "label")
}

# The names that the model knows a term by, as a matrix has several. NULL if it is not one of the model's.
model_names <- function(fit, term) {
  for (own in c(fit$design$covariates, fit$design$strata)) {
    if (label_of(term) == own$label || identical(term, own$call)) return(own$names)
  }
  variable <- without_basis(term, character())
  if (!identical(variable, term)) model_names(fit, variable)
}

covariate_names <- function(fit, covariates) {
  if (!is_formula(covariates) && (!is.character(covariates) || anyNA(covariates))) {
    refuse("covariates takes a formula, as in ~ age + nodes, or the names of the model's covariates.")
  }
  terms <- if (is_formula(covariates)) formula_terms(fit, covariates, "covariates") else as_names(covariates)
  names_of <- function(term) {
    found <- model_names(fit, term)
    variable <- without_basis(term, character())
    if (!identical(variable, term) && identical(found, label_of(variable))) {
      caution("The projection is linear in ", quoted(found), ". fdd_effect_curve() gives a curve.")
    }
    # Python refuses any other by name.
    if (is.null(found)) label_of(term) else found
  }
  as.list(unlist(lapply(terms, names_of)))
}

as_names <- function(text) {
  if (anyNA(text) || !all(nzchar(text))) refuse("A column's name is empty or NA. Give each its name.")
  lapply(unname(text), as.name)
}

check_baseline <- function(fit, expression, name) {
  outcomes <- outcome_variables(fit$formula[[2]], fit$design$roles$treatment)
  used <- intersect(all.vars(expression), c(outcomes, fit$roles$time, fit$roles$event))
  if (length(used)) {
    refuse(
      name, " uses ", quoted(used), ", which is part of the response or the treatment, so the arms would ",
      "not be comparable. Define groups by what was known before treatment. For the effect among the ",
      "treated, use fdd_average_effect(fit, subset = \"treated\")."
    )
  }
}

# `view` is worked out only if it is needed. `written` is the argument as the user wrote it.
groupings <- function(fit, by, written, view) {
  by <- evaluated(by, "by", column_advice)
  if (is_formula(by)) {
    return(lapply(formula_terms(fit, by, "by"), term_grouping, fit, view, formula_env(by)))
  }
  if (is.data.frame(by)) return(unname(Map(vector_grouping, by, names(by), list(fit), list(view))))
  if (is.list(by)) return(cut_groupings(fit, by, view))
  if (is.character(by) && !anyDuplicated(by)) return(lapply(as_names(by), term_grouping, fit, view, NULL))
  check_baseline(fit, written, "by")
  list(vector_grouping(by, if (is.language(written)) bare_name(written) else "group", fit, view))
}

vector_grouping <- function(values, label, fit, view) {
  if (!length(values) || !is.atomic(values)) {
    refuse("by takes a formula such as ~ sex + age, names, a list of cuts, or a label for each patient.")
  }
  check_baseline(fit, as.name(label), "by")
  one_column(for_training(values, view, "by"), label)
}

# As in list("sex", age = c(50, 65)).
cut_groupings <- function(fit, by, view) {
  labels <- if (is.null(names(by))) character(length(by)) else names(by)
  grouping <- function(item, label) {
    if (!nzchar(label) && is_string(item)) return(term_grouping(as.name(item), fit, view, NULL))
    if (!nzchar(label) || !are_cuts(item, fit)) {
      refuse(
        "A list in by holds names and cuts, as in list(\"sex\", age = c(50, 65)). For several labels of ",
        "each patient, give a data frame."
      )
    }
    term_grouping(as.name(label), fit, view, NULL, item)
  }
  unname(Map(grouping, by, labels))
}

are_cuts <- function(item, fit) {
  is.null(item) || (is.numeric(item) && length(item) < fit$n && !anyNA(item))
}

# With no `env`, the term must be a column.
term_grouping <- function(term, fit, view, env, cuts = NULL) {
  label <- column_label(term)
  known <- model_names(fit, term)
  is_known <- length(known) == 1 && known %in% c(fit$covariates, fit$roles$strata)
  # Python would label a logical's groups True and False.
  if (is_known && !is.logical(fit$model[[known]])) {
    return(if (is.null(cuts)) known else list(name = known, cuts = cuts))
  }
  check_baseline(fit, term, "by")
  if (is.null(env) && !label %in% names(view$table)) {
    refuse(
      "by names ", quoted(label), ", which is not one of the model's covariates. For another column, give ",
      "data, a table of the training patients that has it."
    )
  }
  values <- training_values(term, view, if (is.null(env)) emptyenv() else env, quoted(label))
  one_column(in_ranges(values, cuts, label), label)
}

in_ranges <- function(values, cuts, label) {
  is_measure <- is.numeric(values) && NCOL(values) == 1
  if (is.null(cuts)) {
    if (!is_measure || length(unique(values[!is.na(values)])) <= most_values) return(values)
    cuts <- stats::quantile(values, 1:2 / 3, na.rm = TRUE, type = 1)
  }
  if (!is_measure) refuse("Column ", quoted(label), " holds no numbers, so it cannot be cut.")
  cuts <- sort(unique(cuts[is.finite(cuts)]))
  if (!length(cuts)) refuse("The cuts for ", quoted(label), " must be one or more numbers, in its own units.")
  ends <- paste0(c("", paste("above", cuts)), c(paste(" but at most", cuts), ""))
  cut(c(values), c(-Inf, cuts, Inf), sub("^ but ", "", ends), include.lowest = TRUE, ordered_result = TRUE)
}

one_column <- function(values, label) {
  if (is.logical(values)) values <- factor(values)
  new_frame(single_column(without_labels(values), label, NROW(values)), seq_len(NROW(values)))
}

# `subset` is evaluated only if it names no column.
chosen_patients <- function(fit, subset, written, view, env) {
  if (is.null(written) || is_string(written)) return(written)
  if (head_name(written) == "~" || !uses_columns(written, view)) {
    subset <- evaluated(subset, "subset", other_column_advice)
    if (is.null(subset) || is_string(subset)) return(subset)
    if (!is_formula(subset)) return(chosen_rows(fit, written, for_training(as_flags(subset), view, "subset")))
    written <- right_side(subset, "subset")
    env <- formula_env(subset)
  }
  chosen_rows(fit, written, as_flags(training_values(written, view, env, "subset")))
}

evaluated <- function(argument, name, advice) {
  tryCatch(argument, simpleError = function(error) {
    refuse("Cannot evaluate ", name, ": ", conditionMessage(error), ". ", advice)
  })
}

as_flags <- function(subset) {
  if (!is.logical(subset) || NCOL(subset) != 1) {
    refuse("subset must be a condition, as in age > 60, or \"treated\" or \"overlap\".")
  }
  subset
}

# As in fdd(), a patient whose condition is NA is left out.
chosen_rows <- function(fit, written, flags) {
  check_baseline(fit, written, "subset")
  new_frame(list(subset = flags %in% TRUE), seq_along(flags))
}
