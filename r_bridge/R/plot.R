# Plots and the report. Python draws; R's current device shows the result.

# The plots of the training patients alone, of one new patient, and of any patients.
training_plots <- c(
  "tree", "trees", "pockets", "overlap", "balance", "kaplan_meier", "subgroups", "risk_groups", "effect_curve"
)
patient_plots <- c("survival", "patient", "hazard_ratio_over_time")
model_plots <- c(
  "effects", "embedding", "covariate", "importance", "local_weights", "multiscale", "bias", training_plots,
  patient_plots
)

plot.fdd <- function(x, which = "effects", newdata = NULL, ..., by = NULL, type = NULL, data = NULL,
                     file = NULL, width = NULL, height = NULL, main = NULL, xlab = NULL, ylab = NULL) {
  which <- one_of(which, model_plots, "which")
  options <- list(...)
  check_named(options)
  if (which == "subgroups" && is.null(substitute(by))) refuse("Name the groups, as in by = ~ sex + age.")
  if (which == "covariate" && is.null(options[["name"]])) {
    refuse("Say which covariate to plot, as in name = ", quoted(x$covariates[1]), ".")
  }
  if (which == "effect_curve" && is.null(options[["covariate"]])) {
    refuse("Name the marker, as in covariate = ~ age.")
  }
  for (name in intersect(names(options), c("covariate", "risk"))) {
    options[[name]] <- patient_numbers(x, options[[name]], NULL, name, training_view(x, data))
  }
  options <- c(options, plotted_patients(x, which, newdata))
  options$scale <- if (!is.null(type)) effect_scale(type, x) else options[["scale"]]
  options$by <- if (which == "subgroups") {
    groupings(x, by, substitute(by), training_view(x, data))
  } else {
    colouring(by, label_of(substitute(by)), if (is.null(newdata)) training_frame(x) else newdata)
  }
  draw <- function(...) ask(x, "plot", ..., titles = plot_titles(main = main, xlab = xlab, ylab = ylab))
  show_plot(draw, which, options, file, width, height)
  invisible(x)
}

plotted_patients <- function(fit, which, newdata) {
  if (is.null(newdata) && !which %in% c("survival", "patient")) return(NULL)
  if (which %in% training_plots) {
    refuse("The plot ", quoted(which), " describes the training patients. Leave newdata out.")
  }
  table <- new_table(fit, newdata)
  if (!which %in% patient_plots) return(list(new = table))
  if (NROW(table) != 1) refuse("Give the one patient to plot as a row in newdata.")
  if (which == "patient") list(one = table) else list(patient = table)
}

training_frame <- function(fit) {
  if (!is.null(fit[["model"]])) model.frame(fit)
}

# A column's name, or its values as a table of one column.
colouring <- function(by, label, data) {
  if (is_string(by)) {
    if (!by %in% colnames(data)) return(by)
    label <- by
    by <- as_table(data, "newdata")[[by]]
  }
  if (!is.null(by)) new_frame(single_column(without_labels(by), label, NROW(by)), seq_len(NROW(by)))
}

plot.fdd_validation <- function(x, which = c("validation", "calibration", "ranking"), ...,
                                file = NULL, width = NULL, height = NULL,
                                main = NULL, xlab = NULL, ylab = NULL) {
  check_no_dots(...)
  given <- list(state = validation_state(x), titles = plot_titles(main = main, xlab = xlab, ylab = ylab))
  draw <- function(...) exchange("plot_validation", NULL, c(given, list(...)))$value
  which <- one_of(which, c("validation", "calibration", "ranking"), "which")
  show_plot(draw, which, list(), file, width, height)
  invisible(x)
}

# As in R's own plots, several strings are lines, and "" or NA is no title.
plot_titles <- function(...) {
  titles <- Filter(Negate(is.null), list(...))
  for (name in names(titles)) {
    title <- titles[[name]]
    if (!is.atomic(title)) refuse(name, " must be text. These plots do not draw expressions.")
    titles[[name]] <- paste(title[!is.na(title)], collapse = "\n")
  }
  titles
}

show_plot <- function(draw, which, options, file, width, height) {
  size <- c(7, 5)
  if (is.null(file)) {
    # One panel under par(mfrow = ). A small one is drawn larger, then shrunk.
    size <- graphics::par("fin")
    size <- size * max(1, c(5.5, 4) / size)
  }
  picture <- draw(
    which = which, options = options, path = if (!is.null(file)) file_path(file),
    width = if (is.null(width)) size[1] else width, height = if (is.null(height)) size[2] else height,
    may_grow = is.null(height)
  )
  if (is.null(file)) show_pixels(picture)
}

show_pixels <- function(picture) {
  pixels <- readBin(picture$rgba, "integer", picture$height * picture$width, endian = "little")
  image <- structure(pixels, dim = c(picture$height, picture$width), class = "nativeRaster", channels = 4L)
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, picture$width), c(0, picture$height), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(image, 0, 0, picture$width, picture$height)
}

fdd_report <- function(fit, file, validation = NULL, patients = FALSE, horizon = NULL, start = NULL,
                       subgroups = NULL, data = NULL, type = NULL, decision = NULL) {
  if (missing(file)) refuse("Give the file to write, as in file = \"report.html\".")
  check_flag(patients, "patients")
  fit <- whole_of(fit)
  check_fit(fit)
  asked <- summary_options(fit, horizon, start, type, subgroups, substitute(subgroups), data)
  asked$path <- file_path(file)
  if (!is.null(decision)) {
    if (!identical(asked_of(decision)$fits[[1]]$state, fit$state)) {
      refuse("The decision is of another fit. Call fdd_decide() on this one.")
    }
    asked$decision <- decision_arguments(asked_of(decision))
  }
  ask_with(fit, "report", c(asked, list(validation = validation_state(validation), patients = patients)))
  invisible(file)
}
