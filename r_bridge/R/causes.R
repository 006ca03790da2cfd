# The call to make where a status has other values, and nobody said whether they compete.

# All but the one that means censoring. If no label says so, that is a factor's first level, as in survfit().
likely_competing <- function(fit) {
  others <- fit$other_statuses
  is_censoring <- if (any(fit$says_censored)) fit$says_censored else others %in% fit$design$first_status
  # Then only the user knows, and a wrong guess would bias the result.
  if (!any(is_censoring) || all(is_censoring)) return(str2lang("c(...)"))
  guess <- others[!is_censoring]
  numbers <- suppressWarnings(as.double(guess))
  if (is.numeric(fit$roles$event_value) && !anyNA(numbers)) numbers else guess
}

competing_call <- function(fit, competing) {
  if (!is.null(fit[["call"]])) {
    call <- fit$call
    call[[1]] <- quote(fdd)
    call$competing <- competing
    text <- deparse1(call, collapse = "")
    # A wrapper leaves ..1 in the call, and do.call() the data themselves.
    if (nchar(text) < 500 && !any(grepl("^\\.\\.[0-9]", all.names(call)))) return(text)
  }
  event_value <- deparse1(fit$roles$event_value, control = NULL)
  paste0("fdd(..., event_value = ", event_value, ", competing = ", deparse1(competing), ")")
}

# Python's advice gives this whole call in place of one keyword.
suggested_call <- function(fit) {
  if (length(fit$other_statuses)) utf8(competing_call(fit, likely_competing(fit)))
}
