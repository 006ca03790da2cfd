# The left-hand side of the formula, as the columns of times and events.

right_censoring_only <- paste(
  "Delayed entry, interval censoring and competing events are not supported.",
  "Give Surv(time, event), with one right-censored time for each patient."
)

# The expressions for the time and the event, where the response is a call to Surv().
surv_arguments <- function(response) {
  if (head_name(response) != "Surv") return(NULL)
  arguments <- as.list(match.call(Surv, response))
  if (identical(arguments[["type"]], "right")) arguments[["type"]] <- NULL
  if (!any(c("event", "type") %in% names(arguments))) names(arguments)[names(arguments) == "time2"] <- "event"
  arguments
}

read_response <- function(response, data, env, event_value) {
  arguments <- surv_arguments(response)
  if (!is.null(arguments)) {
    arguments[[1]] <- quote(survival::Surv)
    if (!is.null(event_value) && !is.null(arguments[["event"]])) {
      arguments[["event"]] <- event_test(arguments[["event"]], event_value, data, env)
      event_value <- NULL
    }
    if (identical(intersect(c("time2", "event", "type"), names(arguments)), "event")) {
      check_status(arguments[["event"]], data, env)
    }
    response <- as.call(arguments)
  }
  value <- evaluate(response, data, env)
  if (!inherits(value, "Surv")) {
    if (NCOL(value) > 1) refuse("The response must be Surv(time, event), or one column of 0 and 1.")
    label <- label_of(response)
    return(list(columns = as_columns(value, label, NROW(value)), event = label, event_value = event_value))
  }
  if (!is.null(event_value)) refuse("A Surv object already says what the event is. Leave event_value out.")
  surv_columns(value, arguments, label_of(response))
}

event_test <- function(event, event_value, data, env) {
  if (length(event_value) != 1 || !event_value %in% evaluate(event, data, env)) {
    refuse("event_value must be one of the values of ", quoted(label_of(event)), ".")
  }
  call("==", event, as.vector(event_value))
}

# Surv() would turn a third value into NA, and na.omit would then drop the censored patients.
check_status <- function(event, data, env) {
  status <- evaluate(event, data, env)
  values <- if (is.atomic(status)) sort(unique(status))
  if (is.logical(status) || (is.numeric(status) && (all(values %in% 0:1) || all(values %in% 1:2)))) return()
  refuse(
    "The event ", quoted(label_of(event)), " has the values ", quoted(as.character(utils::head(values, 8))),
    if (!is.numeric(status)) ", as text or a factor", ", and Surv() takes 0/1, 1/2 or TRUE/FALSE. ",
    "Say which one is the event with event_value; the others then count as censored."
  )
}

surv_columns <- function(value, arguments, label) {
  if (attr(value, "type") != "right") {
    refuse("The response is a Surv of type ", quoted(attr(value, "type")), ". ", right_censoring_only)
  }
  name <- function(part) if (is.null(arguments[[part]])) paste(label, part) else label_of(arguments[[part]])
  value <- unname(unclass(value))
  list(
    columns = stats::setNames(list(value[, 1], value[, 2]), c(name("time"), name("event"))),
    time = name("time"),
    event = name("event"),
    # In 1 - CNSR the user has already turned the flag round, and needs no warning about its name.
    event_value = if (is.call(arguments[["event"]]) && any(value[, 2] == 1, na.rm = TRUE)) 1
  )
}
