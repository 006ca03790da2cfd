# The left-hand side of the formula, as the columns of entry times, exit times and statuses.

# The arguments of a call to Surv(), by name. With two of them, the second is the event.
surv_arguments <- function(response) {
  if (head_name(response) != "Surv") return(NULL)
  arguments <- as.list(match.call(Surv, response))
  type <- arguments[["type"]]
  if (is_string(type) && type %in% c("right", "counting", "mstate")) arguments[["type"]] <- NULL
  if (!any(c("event", "type") %in% names(arguments))) names(arguments)[names(arguments) == "time2"] <- "event"
  arguments
}

# The variables that say when follow-up began, such as a date of entry. They are known at baseline.
origin_variables <- function(response) {
  arguments <- surv_arguments(response)
  has_start <- all(c("time2", "event") %in% names(arguments))
  end <- arguments[[if (has_start) "time2" else "time"]]
  origins <- c(subtracted_variables(end), all.vars(arguments[["origin"]]))
  if (has_start) {
    start <- all.vars(arguments[["time"]])
    # In Surv(exit - futime, exit, status), both are known only at the end.
    if (!"-" %in% all.names(arguments[["time"]]) || !any(setdiff(all.vars(end), origins) %in% start)) {
      origins <- c(origins, start)
    }
  }
  if (!all(all.vars(end) %in% origins)) origins
}

subtracted_variables <- function(expression) {
  if (!is.call(expression)) return(NULL)
  if (head_name(expression) == "difftime") return(all.vars(match.call(difftime, expression)$time2))
  if (head_name(expression) == "-" && length(expression) == 3) {
    return(c(subtracted_variables(expression[[2]]), all.vars(expression[[3]])))
  }
  unlist(lapply(Filter(is.call, as.list(expression)[-1]), subtracted_variables))
}

# `by_value` says that event_value or competing name values of the status, which Python must then see whole.
read_response <- function(response, data, env, by_value, family = NULL) {
  arguments <- surv_arguments(response)
  if (!is.null(arguments[["event"]]) && is.null(arguments[["type"]])) {
    return(read_surv_call(arguments, data, env, by_value))
  }
  if (!is.null(arguments)) response[[1]] <- quote(survival::Surv)
  value <- evaluate(response, data, env)
  if (inherits(value, "Surv")) return(read_surv_object(value, response, arguments, by_value))
  if (NCOL(value) > 1) {
    refuse("The response must be Surv(time, event) or one column, not cbind(). Give a row for each patient.")
  }
  label <- label_of(response)
  list(
    columns = as_columns(value, label, NROW(value)), roles = list(time = NULL, event = label),
    labels = stats::setNames(list(value_labels(response, data, env)), label), first_status = levels(value)[1],
    event_value = modelled_level(value, family)
  )
}

read_surv_call <- function(arguments, data, env, by_value) {
  has_start <- !is.null(arguments[["time2"]])
  parts <- list(
    entry = if (has_start) arguments[["time"]], time = arguments[[if (has_start) "time2" else "time"]],
    event = arguments[["event"]]
  )
  parts <- Filter(Negate(is.null), parts)
  origin <- if (is.null(arguments[["origin"]])) 0 else evaluate(arguments[["origin"]], data, env)
  # Surv() itself would make a start after the stop NA, which na.omit would then drop unseen.
  times <- lapply(parts[names(parts) != "event"], evaluate, data, env)
  if (all(vapply(times, inherits, NA, "difftime"))) times <- lapply(times, `units<-`, units(times$time))
  unit <- if (inherits(times$time, "difftime")) units(times$time)
  times <- Map(function(values, part) surv_times(values, part) - origin, times, parts[names(times)])
  status <- read_status(parts$event, data, env, by_value)
  roles <- lapply(parts, label_of)
  list(
    columns = stats::setNames(c(times, list(status$values)), roles), roles = roles,
    labels = stats::setNames(list(status$labels), roles$event), event_value = status$event_value,
    first_status = status$first, time_unit = unit
  )
}

surv_times <- function(values, expression) {
  if (!is.numeric(values) && !inherits(values, "difftime")) {
    refuse(
      "The time ", quoted(label_of(expression)), " is of class ", quoted(class(values)[1]), ", and Surv() ",
      "takes numbers. From a date, subtract each patient's start date."
    )
  }
  as.double(values)
}

read_status <- function(event, data, env, by_value) {
  status <- evaluate(event, data, env)
  labels <- value_labels(event, data, env)
  if (by_value) return(list(values = with_blanks_named(status), labels = labels, first = levels(status)[1]))
  codes <- surv_codes(status, label_of(event))
  # In 1 - CNSR the user has already turned the flag round, and needs no warning about its name.
  settled <- if (is.call(event) && !length(labels) && any(status == codes[2], na.rm = TRUE)) 1
  if (codes[2] == 1) return(list(values = as.double(status), labels = labels, event_value = settled))
  list(values = as.double(status == event_among_two(labels, label_of(event))), event_value = settled)
}

# Surv() would turn a third value into NA, and na.omit would then drop the censored patients.
surv_codes <- function(status, name) {
  values <- if (is.atomic(status)) sort(unique(status))
  if (!is.logical(status) && !is.numeric(status)) refuse_statuses(name, values, ", as text or a factor")
  codes <- Find(function(codes) all(values %in% codes), list(0:1, 1:2))
  if (is.null(codes)) refuse_statuses(name, values, "")
  codes
}

refuse_statuses <- function(name, values, how) {
  refuse(
    "The event ", quoted(name), " has the values ", quoted(as.character(utils::head(values, 8))), how,
    ", and not 0/1, 1/2 or TRUE/FALSE. Say which one is the event with event_value, and which are other ",
    "causes with competing; the rest then count as censored."
  )
}

# Of 1 and 2, Surv() takes 2 for the event.
event_among_two <- function(labels, name) {
  labels <- labels[labels %in% 1:2]
  shifted <- stats::setNames(as.list(names(labels)), labels - 1)
  if (!length(labels) || !exchange("first_is_event", NULL, list(labels = shifted))$value) return(2)
  caution(
    "The value labels of ", quoted(name), " say that ",
    paste(labels, "is", encodeString(names(labels), quote = "'"), collapse = " and "),
    ", against Surv(), which takes 2 for the event. The labels were followed, so 1 is the event. ",
    "event_value = 1 confirms that; if the column was recoded after reading, give event_value = 2."
  )
  1
}

# In R only NA is missing. A cause of death is often "" or "N/A" for the living, which Python takes for a gap.
with_blanks_named <- function(status) {
  if (!is.character(status) && !is.factor(status)) return(status)
  status <- as.character(status)
  is_blank <- grepl("^\\s*(|\\.|#?n/?a|nan|null|<na>)\\s*$", status, ignore.case = TRUE)
  replace(status, is_blank, "(none)")
}

read_surv_object <- function(value, response, arguments, by_value) {
  type <- attr(value, "type")
  states <- attr(value, "states")
  if (!type %in% c("right", "counting", "mright", "mcounting")) {
    refuse(
      "The response is a Surv of type ", quoted(type), ". Left and interval censoring are not supported. ",
      "Give Surv(time, event), or Surv(start, stop, event) for delayed entry."
    )
  }
  label <- label_of(response)
  if (by_value && is.null(states)) {
    refuse("A Surv object of 0 and 1 already says what the event is. Leave event_value and competing out.")
  }
  if (!by_value && !is.null(states)) refuse_statuses(label, states, " besides censoring")
  parts <- c(if (ncol(value) == 3) "entry", "time", "event")
  roles <- stats::setNames(as.list(paste(label, parts)), parts)
  if (!is.null(arguments)) roles$time <- label_of(arguments[["time"]])
  columns <- lapply(seq_along(parts), function(column) unname(unclass(value)[, column]))
  if (by_value) columns[[length(parts)]] <- c("(censored)", states)[columns[[length(parts)]] + 1]
  list(columns = stats::setNames(columns, roles), roles = roles)
}

# The outcome of the patients in `data`, under the names that the model knows.
read_outcome <- function(fit, data) {
  env <- formula_env(fit$formula)
  design <- fit$design
  if (is.null(fit[["call"]])) {
    names <- stats::setNames(nm = design$outcome)
    return(list(
      columns = lapply(names, function(name) bare_column(without_labels(data[[name]]))),
      labels = lapply(names, function(name) value_labels(as.name(name), data, env))
    ))
  }
  outcome <- read_response(fit$formula[[2]], data, env, is_by_value(design$event_value, design$competing))
  if (outcome$roles$event != fit$roles$event) {
    # A fit kept from version 0.1 knows its event as the column `status == value`.
    status <- outcome$columns[[outcome$roles$event]]
    outcome$columns[[fit$roles$event]] <- as.double(status == design$event_value)
  }
  outcome
}

is_by_value <- function(event_value, competing) {
  !is.null(event_value) || length(competing) > 0
}
