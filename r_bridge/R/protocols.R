# What a protocol names in advance: the columns to adjust for, the words for them, and the first analyses.

adjust_terms <- function(adjust) {
  if (is.null(adjust) || is.character(adjust)) return(as_names(as.character(adjust)))
  if (!is_formula(adjust)) refuse("adjust takes a formula, as in ~ site + year, or the names of columns.")
  terms <- summed_terms(right_side(adjust, "adjust"), list())$terms
  for (term in terms) check_term(term)
  lapply(terms, without_basis, character())
}

# For each column, a list of its own words and of a named list of its levels' words.
label_list <- function(labels) {
  if (!length(labels)) return(NULL)
  if (is.null(names(labels)) || !all(nzchar(names(labels)))) {
    refuse("labels takes a named list, as in list(status = \"death\", sex = c(\"0\" = \"women\")).")
  }
  parts <- function(words) {
    if (is.list(words) && is.null(names(words))) return(do.call(c, lapply(words, parts)))
    is_level <- nzchar(if (is.null(names(words))) character(length(words)) else names(words))
    c(unname(as.list(words[!is_level])), if (any(is_level)) list(as.list(words[is_level])))
  }
  lapply(as.list(labels), parts)
}

# As haven and Hmisc keep them.
variable_labels <- function(data, columns) {
  Filter(is_string, lapply(.subset(data, intersect(columns, names(data))), attr, "label", exact = TRUE))
}

fdd_unadjusted <- function(fit, horizon = NULL, level = 0.95, cause = NULL, start = NULL) {
  check_fit(fit)
  table <- ask(fit, "unadjusted", horizon = horizon, level = level, cause = cause, start = start)
  as_result_table(table, level = level)
}

fdd_effect_curve <- function(fit, covariate, type = NULL, horizon = NULL, level = 0.95, cause = NULL,
                             start = NULL, data = NULL) {
  target <- target_of(fit, type, horizon, cause, start)
  if (missing(covariate)) refuse("Name the marker, as in covariate = ~ age.")
  marker <- patient_numbers(fit, covariate, substitute(covariate), "covariate", training_view(fit, data))
  curve <- ask_about(fit, "effect_curve", target, covariate = marker, level = level)
  as_result_table(curve, target$scale, level)
}

# A covariate's name, or the training patients' values as a table of one column.
patient_numbers <- function(fit, value, written, name, view) {
  value <- evaluated(value, name, column_advice)
  if (is.null(value)) return(NULL)
  if (!is_string(value) && !is_formula(value)) {
    check_baseline(fit, written, name)
    label <- if (is.language(written)) bare_name(written) else name
    return(one_column(for_training(value, view, name), label))
  }
  term <- if (is_string(value)) as.name(value) else right_side(value, name)
  known <- model_names(fit, term)
  if (length(known) == 1 && known %in% fit$covariates) return(known)
  check_baseline(fit, term, name)
  env <- if (is_string(value)) emptyenv() else formula_env(value)
  one_column(training_values(term, view, env, name), column_label(term))
}
