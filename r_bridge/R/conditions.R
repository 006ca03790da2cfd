# Errors and warnings, with classes that callers can catch.

fail <- function(..., class = character()) {
  stop(errorCondition(paste0(...), class = c(class, "fddstat_error")))
}

refuse <- function(...) {
  fail(..., class = "fddstat_input_error")
}

caution <- function(...) {
  warning(warningCondition(paste0(...), class = "fddstat_warning"))
}

quoted <- function(text) {
  paste(encodeString(text, quote = "'"), collapse = ", ")
}

check_fit <- function(fit) {
  if (inherits(fit, "fdd_arms")) {
    refuse("This takes one arm's fit, as in arms[[", encodeString(names(fit)[1], quote = "\""), "]].")
  }
  if (!inherits(fit, "fdd")) {
    refuse("Expected a fit from fdd() or fdd_load(), not ", quoted(class(fit)[1]), ".")
  }
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(name, " must be TRUE or FALSE.")
}

is_string <- function(value) {
  is.character(value) && length(value) == 1 && !is.na(value) && nzchar(value)
}

check_string <- function(value, name) {
  if (!is_string(value)) refuse(name, " must be one character string.")
}

# A misspelt `newdata` would otherwise give the training patients' results.
check_no_dots <- function(...) {
  if (...length()) {
    given <- Filter(nzchar, names(substitute(list(...))))
    refuse("Unused argument", if (length(given)) paste0(" ", quoted(given)), ". See the help page.")
  }
}

# As match.arg(), with a message that names the argument.
one_of <- function(value, choices, name) {
  if (identical(value, choices)) return(choices[1])
  position <- if (is_string(value)) pmatch(value, choices) else NA
  if (is.na(position)) refuse(name, " must be one of ", quoted(choices), ".")
  choices[position]
}
