# Calls to Python. Only bytes and plain lists pass: reticulate cannot convert arrays with every numpy,
# and would turn a logical NA into TRUE.

exchange <- function(operation, model, arguments, competing_call = NULL) {
  arguments <- Map(write_argument, arguments, names(arguments))
  force(model)
  force(competing_call)
  # R must not jump out from inside Python, which takes Ctrl-C itself meanwhile.
  reply <- suspendInterrupts(python_wire()$call(operation, model, arguments, competing_call))
  if (isTRUE(reply[["interrupted"]])) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  for (text in reply[["warnings"]]) caution(text)
  if (!is.null(reply[["refusal"]])) refuse(reply[["refusal"]])
  if (!is.null(reply[["failure"]])) fail(reply[["failure"]])
  list(model = reply[["model"]], value = read_value(reply[["value"]]))
}

# Call a method of the fit's Python model.
ask <- function(fit, operation, ...) {
  arguments <- list(...)
  ask_with(fit, operation, arguments)
}

ask_with <- function(fit, operation, arguments) {
  exchange(operation, python_model(fit), arguments, suggested_call(fit))$value
}

# A fit that was read back holds a copy of `token`, so its dead pointer is never touched.
token <- new.env(parent = emptyenv())

remember_model <- function(cache, model) {
  cache$model <- model
  cache$token <- token
  cache
}

python_model <- function(fit) {
  check_fit(fit)
  if (!identical(fit$cache$token, token)) {
    restored <- exchange("restore", NULL, list(state = fit$state, parallel = fit$parallel))
    remember_model(fit$cache, restored$model)
  }
  fit$cache$model
}

utf8 <- function(text) {
  text <- as.character(text)
  # Without a locale, R does not know the encoding of text that it read.
  if (Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    if (any(unmarked)) Encoding(text)[unmarked] <- "UTF-8"
  }
  iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")
}

write_argument <- function(value, name) {
  if (is.null(value) || is.raw(value) || inherits(value, "python.builtin.object")) return(value)
  if (is.data.frame(value)) return(write_frame(value))
  if (is.list(value)) {
    labels <- if (is.null(names(value))) rep(name, length(value)) else names(value)
    return(Map(write_argument, value, labels))
  }
  write_option(value, name)
}

write_option <- function(value, name) {
  if (is.factor(value)) value <- as.character(value)
  if (!typeof(value) %in% c("logical", "integer", "double", "character") || anyNA(value)) {
    refuse(name, " must be a number, a string, TRUE or FALSE, and not NA.")
  }
  if (inherits(value, c("Date", "POSIXct"))) refuse(name, " is a date. Give a number, or a difftime.")
  if (inherits(value, "difftime")) {
    seconds <- as.double(value, units = "secs")
    durations <- lapply(seconds, function(each) list(type = "duration", seconds = each))
    return(if (length(durations) == 1) durations[[1]] else durations)
  }
  value <- if (is.character(value)) utf8(value) else as.vector(unclass(value))
  if (length(value) == 1) value else as.list(value)
}

write_frame <- function(frame) {
  labels <- attr(frame, "value_labels")
  list(
    type = "frame",
    names = as.list(utf8(names(frame))),
    columns = unname(lapply(frame, write_vector)),
    rows = write_vector(attr(frame, "row.names")),
    value_labels = unname(Map(write_labels, utf8(names(labels)), labels))
  )
}

write_labels <- function(column, codes) {
  list(column, as.list(as.double(codes)), as.list(utf8(names(codes))))
}

write_vector <- function(values) {
  meaning <- attributes(values)
  meaning <- meaning[intersect(names(meaning), c("class", "levels", "units"))]
  attributes(values) <- NULL
  type <- typeof(values)
  labels <- character()
  if (type == "character") {
    labels <- unique(values[!is.na(values)])
    values <- match(values, labels)
  }
  list(
    type = type,
    data = writeBin(values, raw(), endian = "little"),
    labels = as.list(utf8(labels)),
    attributes = lapply(as.list(meaning), write_vector)
  )
}

read_value <- function(node) {
  switch(node[["type"]],
    "NULL" = NULL,
    raw = node[["data"]],
    list = stats::setNames(lapply(node[["values"]], read_value), unlist(node[["names"]])),
    frame = read_frame(node),
    structure(read_vector(node), dim = unlist(node[["dim"]]))
  )
}

read_vector <- function(node) {
  data <- node[["data"]]
  if (node[["type"]] == "double") return(readBin(data, "double", length(data) / 8, endian = "little"))
  values <- readBin(data, "integer", length(data) / 4, endian = "little")
  labels <- as.character(node[["labels"]])
  switch(node[["type"]],
    integer = values,
    logical = as.logical(values),
    character = labels[values],
    factor = structure(values, levels = labels, class = c(if (node[["ordered"]]) "ordered", "factor"))
  )
}

read_frame <- function(node) {
  columns <- stats::setNames(lapply(node[["values"]], read_value), as.character(node[["names"]]))
  frame <- new_frame(columns, seq_len(node[["count"]]))
  rows <- read_value(node[["rows"]])
  if (!is.null(rows)) row.names(frame) <- as_row_names(rows)
  extra <- read_value(node[["attributes"]])
  for (name in setdiff(names(extra), names(attributes(frame)))) attr(frame, name) <- extra[[name]]
  frame
}

# A pandas index may repeat itself or have gaps.
as_row_names <- function(labels) {
  if (is.integer(labels) && !anyNA(labels) && !anyDuplicated(labels)) labels else make.unique(paste(labels))
}
