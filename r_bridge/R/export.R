# A model without its patients.

# The only functions that a term from a file may call, so that loading runs no other code.
pure_functions <- c(
  "(", "+", "-", "*", "/", "^", "%%", "%/%", "<", ">", "<=", ">=", "==", "!=", "&", "|", "!", "%in%", "I",
  "abs", "as.factor", "as.integer", "as.numeric", "c", "ceiling", "cut", "exp", "factor", "floor", "ifelse",
  "is.na", "log", "log10", "log1p", "log2", "ordered", "pmax", "pmin", "round", "scale", "sqrt"
)

is_pure <- function(expression) {
  if (!is.call(expression)) return(is.name(expression) || is.atomic(expression))
  is.name(expression[[1]]) && as.character(expression[[1]]) %in% pure_functions &&
    all(vapply(as.list(expression)[-1], is_pure, NA))
}

fdd_export <- function(fit, file, horizons = NULL) {
  fit <- whole_of(fit)
  check_fit(fit)
  terms <- c(needed_terms(fit), fit$design$strata, fit$design$adjust)
  terms <- Filter(function(term) term$is_computed && length(term$names) == 1, terms)
  # A constant from the formula's environment goes in as its value.
  code_of <- function(term) {
    constants <- mget(setdiff(all.vars(term$call), term$needs), formula_env(fit$formula), inherits = TRUE)
    deparse1(do.call(substitute, list(term$call, constants)), control = c("digits17", "niceNames"))
  }
  computed <- stats::setNames(lapply(terms, code_of), vapply(terms, `[[`, "", "names"))
  ask(fit, "export", path = file_path(file), horizons = horizons, computed = computed)
  invisible(file)
}

# A column that an export's card says how to compute. Any other is needed as it is.
with_expression <- function(term, card) {
  code <- card$computed[[term$label]]
  call <- if (!is.null(code)) tryCatch(str2lang(code), error = function(error) NULL)
  if (is.null(call) || !is_pure(call)) return(term)
  term[c("call", "needs", "is_computed")] <- list(call, all.vars(call), TRUE)
  term
}

fdd_calculator <- function(predictor, file) {
  predictor <- whole_of(predictor)
  check_fit(predictor)
  if (is.null(predictor[["card"]])) {
    refuse("A calculator is made from an export. Write one with fdd_export(), and open it with fdd_load().")
  }
  ask(predictor, "calculator", path = file_path(file))
  invisible(file)
}
