# Python's own results, which a script beside the tests writes as CSV files.

python_folder <- tempfile()
dir.create(python_folder)

run_reference <- function(script) {
  reference <- run_python(reticulate::py_config()$python, testthat::test_path(script), python_folder)
  if (!reference$ok) stop(paste(reference$output, collapse = "\n"))
}

from_python <- function(...) {
  file <- file.path(python_folder, paste0(paste(..., sep = "-"), ".csv"))
  table <- utils::read.csv(file, check.names = FALSE)
  if ("note" %in% names(table)) table$note[is.na(table$note)] <- ""
  for (name in intersect(c("p_trend", "spread"), names(table))) table[[name]] <- as.double(table[[name]])
  if ("patient" %in% names(table)) table$patient <- table$patient + 1
  lapply(table, function(column) if (all(column %in% c("True", "False"))) column == "True" else column)
}

expect_agrees <- function(result, ...) {
  columns <- lapply(result, function(column) if (is.factor(column)) as.character(column) else column)
  testthat::expect_equal(columns, from_python(...), tolerance = 1e-8, label = paste(...))
}

expect_test_agrees <- function(test, ...) {
  found <- unname(unlist(test[c("estimate", "stderr", "p.value", "conf.int", "slope.p.value", "detectable")]))
  expected <- from_python(...)
  fields <- c("estimate", "std_error", "p_value", "lower", "upper", "slope_p_value", "detectable")
  testthat::expect_s3_class(test, "htest")
  testthat::expect_equal(found, unname(unlist(expected[fields])), tolerance = 1e-8, label = paste(...))
}

expect_all_agree <- function(fit, new, name) {
  expect_agrees(fdd_effects(fit), name, "held-out")
  expect_agrees(fdd_effects(fit, new, "rmst", horizon = 1000), name, "rmst")
  expect_agrees(fdd_bias(fit, new), name, "bias")
  expect_agrees(fdd_multiscale(fit, new), name, "multiscale")
  expect_agrees(fdd_importance(fit, new), name, "importance")
  expect_agrees(fdd_curves(fit, new, c(365, 1000)), name, "curves")
  expect_test_agrees(fdd_average_effect(fit), name, "average")
  coordinates <- do.call(cbind, from_python(name, "embedding"))
  testthat::expect_equal(unname(fdd_embed(fit, new)), unname(coordinates), tolerance = 1e-8)
}
