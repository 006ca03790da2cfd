# Multiple imputation: one fit that pools them all, and gives each by its number.

fdd_imputed <- function(formula, data, treatment, ..., imputations = 20) {
  if (missing(data)) refuse("Give data: a table with gaps, a mids from mice, or a list of completed tables.")
  call <- match.call()
  fitting <- call
  fitting[[1]] <- fdd
  fitting$imputations <- NULL
  fitting$.imputations <- imputations
  if (inherits(data, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) refuse("A mids needs the package mice. Install it.")
    data <- mice::complete(data, "all")
  }
  if (!is.data.frame(data) && is.list(data) && length(data) && all(vapply(data, is.data.frame, NA))) {
    fitting$data <- structure(unclass(data), class = "fdd_completed")
  }
  fit <- eval(fitting, parent.frame())
  fit$call <- call
  fit
}

`[[.fdd_imputed` <- function(x, i, ...) {
  if (!is.numeric(i)) return(NextMethod())
  if (length(i) != 1 || !i %in% seq_len(x$imputations)) {
    refuse("There are ", x$imputations, " imputations. Choose one by its number.")
  }
  # The model frame is the first table's, so the fit asks Python for its own covariates.
  shared <- unclass(x)[intersect(c("formula", "design", "origin", "parallel"), names(x))]
  new_fdd(exchange("arm", python_model(x), list(label = i - 1)), shared)
}

fdd_imputations <- function(fit) {
  if (!inherits(fit, "fdd_imputed")) {
    refuse("Expected a fit from fdd_imputed(), not ", quoted(class(fit)[1]), ".")
  }
  lapply(seq_len(fit$imputations), function(number) fit[[number]])
}
