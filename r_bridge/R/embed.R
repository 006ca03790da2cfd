# Diffusion coordinates, on their own or inside another model's formula.

fdd_embed <- function(fit, newdata = NULL, dimensions = NULL) {
  check_fit(fit)
  caller <- parent.frame()
  in_formula <- is_model_frame(caller)
  given <- !is.null(newdata)
  if (in_formula && !given) newdata <- formula_data(fit, caller)
  if (in_formula && is.null(newdata)) {
    needed <- quoted(needed_variables(needed_terms(fit)))
    refuse("Inside a formula, fdd_embed(fit) needs ", needed, " in the formula's data.")
  }
  table <- new_table(fit, newdata)
  coordinates <- by_patient(first_columns(ask(fit, "transform", new = table), dimensions), fit, table)
  if (in_formula && given && follows_formula(fit, table, caller)) {
    class(coordinates) <- c("fdd_embedding", class(coordinates))
  }
  coordinates
}

first_columns <- function(coordinates, dimensions) {
  colnames(coordinates) <- sprintf("dim%d", seq_len(ncol(coordinates)))
  if (is.null(dimensions)) return(coordinates)
  if (!is.numeric(dimensions) || length(dimensions) != 1 || !dimensions %in% seq_len(ncol(coordinates))) {
    refuse("dimensions must be a whole number from 1 to ", ncol(coordinates), ".")
  }
  coordinates[, seq_len(dimensions), drop = FALSE]
}

# Whether model.frame() is evaluating a formula's terms in `env`.
is_model_frame <- function(env) {
  frames <- which(vapply(sys.frames(), identical, NA, env))
  # Between them lies the frame of eval().
  callers <- lapply(frames[frames > 2] - 2, sys.function)
  any(vapply(callers, identical, NA, stats::model.frame.default))
}

# The fit's covariates among a formula's variables, or NULL if they are not all there.
formula_data <- function(fit, env) {
  columns <- mget(needed_variables(needed_terms(fit)), env, ifnotfound = list(NULL), inherits = TRUE)
  counts <- vapply(columns, function(values) if (is.atomic(values)) NROW(values) else -1L, 1L)
  found <- !any(vapply(columns, is.null, NA)) && all(counts == counts[1]) && counts[1] >= 0
  if (!found) return(NULL)
  wanted <- setdiff(as.character(needed_variables(fit$design$strata)), names(columns))
  strata <- mget(wanted, env, ifnotfound = list(NULL), inherits = TRUE)
  is_column <- function(values) is.atomic(values) && length(values) == counts[1]
  new_frame(c(columns, Filter(is_column, strata)), seq_len(counts[1]))
}

# Whether `table` holds the very patients of the formula's data.
follows_formula <- function(fit, table, env) {
  data <- formula_data(fit, env)
  if (is.null(data)) return(FALSE)
  same <- identical(c(table), c(suppressWarnings(new_table(fit, data))))
  if (!same) {
    caution(
      "The newdata of fdd_embed() differ from the data of the formula that it stands in. ",
      "To embed the formula's own patients, write fdd_embed(fit)."
    )
  }
  same
}

# At predict(), the term must describe the new patients, not the table that the formula named.
makepredictcall.fdd_embedding <- function(var, call) {
  if (head_name(call) != "fdd_embed") return(call)
  call <- match.call(fdd_embed, call)
  call$newdata <- NULL
  call
}
