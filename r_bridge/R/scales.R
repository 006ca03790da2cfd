# The scale of an effect, with its horizon, cause and start.

quantities <- c(
  log_hr = "log hazard ratio", hr = "hazard ratio", rmst = "difference in restricted mean time",
  survival = "difference in survival", risk_difference = "difference in risk", rr = "risk ratio",
  log_or = "log odds ratio", or = "odds ratio", mean_difference = "difference in means",
  log_rate_ratio = "log rate ratio", rate_ratio = "rate ratio", rate_difference = "difference in rates"
)
log_scales <- c("log_hr", "log_or", "log_rate_ratio")
ratio_scales <- c("hr", "or", "rate_ratio", "rr")

# By default the fit's own. "lp" and "risk" are predict.coxph()'s names for that and for its ratio.
effect_scale <- function(type, fit = NULL) {
  # A fit kept by an earlier release lists no scales, and is of a time to an event.
  own <- unique(c(fit[["scales"]], "log_hr", "hr"))
  aliases <- c(lp = own[1], link = own[1], risk = own[2])
  if (is.null(type)) return(own[1])
  if (is_string(type) && type %in% names(aliases)) return(aliases[[type]])
  if (is_string(type) && !is.na(pmatch(type, own))) return(own[pmatch(type, own)])
  one_of(type, names(quantities), "type")
}

# `usual` is the default for a time to an event.
absolute_scale <- function(type, fit, usual) {
  check_fit(fit)
  c(type, if (!is.null(fit$roles[["family"]])) fit$difference, usual)[1]
}

# Whether it is the model's own ratio, or its log, which need no horizon.
is_ratio <- function(scale) {
  scale %in% setdiff(c(log_scales, ratio_scales), "rr")
}

# What is asked, as the keywords of Python's calls.
target_of <- function(fit, type = NULL, horizon = NULL, cause = NULL, start = NULL) {
  check_fit(fit)
  list(scale = effect_scale(type, fit), horizon = horizon, cause = cause, start = start)
}

ask_about <- function(fit, operation, target, ...) {
  arguments <- c(list(...), target)
  ask_with(fit, operation, arguments)
}

quantity_of <- function(scale) {
  quantities[[scale]]
}

side_of_benefit <- function(scale, fit) {
  if (xor(scale %in% c("rmst", "survival"), identical(fit$roles[["better"]], "higher"))) "greater" else "less"
}

# The arms, and whatever else says which effect is meant.
comparison_of <- function(fit, target = NULL) {
  cause <- if (length(fit$causes)) c(as.character(target$cause), fit$causes)[1]
  times <- if (!is.null(target$horizon) && !is_ratio(target$scale)) {
    paste0(if (!is.null(target$start)) paste0("from ", target$start, " "), "up to ", format(target$horizon))
  }
  arms <- paste(quoted(fit$arms[["treated"]]), "against", quoted(fit$arms[["control"]]))
  toString(c(
    paste(arms, "in", quoted(fit$roles$treatment)),
    if (!is.null(cause)) paste("for", if (cause == "all") "all causes" else quoted(cause)),
    times
  ))
}
