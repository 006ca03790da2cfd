test_that("predict gives each scale, with errors and intervals", {
  new <- trial[1:4, ]
  plain <- predict(base_fit, new, se.fit = TRUE)
  expect_equal(plain$fit, predict(base_fit, new, type = "lp"))
  expect_equal(predict(base_fit, new, type = "risk"), exp(plain$fit))
  ends <- apply(fdd_draws(base_fit, new), 1, quantile, c(0.05, 0.95), type = 5)
  expect_equal(
    predict(base_fit, new, interval = "confidence", level = 0.9),
    cbind(fit = plain$fit, lwr = ends[1, ], upr = ends[2, ])
  )
  curves <- fdd_curves(base_fit, new, times = 1)
  expect_equal(curves$patient, 1:4)
  transform <- fdd_curves(base_fit, new, times = 1, proportional = TRUE)
  gain <- predict(base_fit, new, "survival", horizon = 1, proportional = TRUE)
  expect_equal(unname(gain), transform$treated - transform$control)
  expect_refusal(predict(base_fit, new, "rmst"), "type='rmst' needs a time")
  expect_refusal(predict(base_fit, new, "terms"), "type must be one of")
  expect_refusal(predict(base_fit, new_data = new), "Unused argument 'new_data'")
})

test_that("print and summary describe the fit", {
  counts <- paste0("300 patients, ", sum(trial$arm), " treated, with ", sum(trial$status))
  expect_output(print(base_fit), counts)
  expect_output(print(summary(base_fit)), "Call:.*Verdict")
  expect_equal(fitted(base_fit), predict(base_fit))
  expect_equal(labels(terms(base_fit)), c("age", "nodes", "grade"))
  expect_refusal(fdd_pockets(lm(age ~ nodes, trial)), "Expected a fit from fdd")
})

test_that("results are plain data frames", {
  expect_identical(class(fdd_assumptions(base_fit)), c("fdd_table", "data.frame"))
  expect_equal(fdd_importance(base_fit)$covariate[1], "age")
  expect_equal(row.names(fdd_importance(base_fit, trial[5:6, ], local = TRUE)), c("5", "6"))
  far <- transform(trial[5:7, ], age = c(50, 5000, 55))
  expect_equal(attr(fdd_multiscale(base_fit, far), "unsupported"), "6")
  expect_lt(fdd_heterogeneity_test(base_fit)$p.value, 0.01)
})

test_that("broom's verbs work", {
  average <- fdd_average_effect(base_fit, 0.9)
  tidied <- broom::tidy(base_fit, conf.int = TRUE, conf.level = 0.9, exponentiate = TRUE)
  expect_equal(c(tidied$conf.low[1], tidied$conf.high[1]), exp(c(average$conf.int)))
  expect_equal(tidied$estimate[2], unname(fdd_heterogeneity_test(base_fit)$estimate))
  expect_equal(broom::glance(base_fit)$p.value, average$p.value)
  expect_equal(broom::augment(base_fit)$.fitted, unname(predict(base_fit)))
  new <- trial[7:8, ]
  expect_equal(broom::augment(base_fit, newdata = new)$.fitted, unname(predict(base_fit, new)))
  older <- quick(usual, trial, "arm", subset = age > 40)
  expect_equal(is.na(broom::augment(older, trial)$.fitted), trial$age <= 40)
  expect_refusal(broom::augment(base_fit, trial[1:9, ]), "use newdata")
})

test_that("broom's verbs take a scale, and tidy the tables", {
  average <- fdd_average_effect(quick_fit, type = "rmst", horizon = 1)
  test <- fdd_heterogeneity_test(quick_fit, type = "rmst", horizon = 1)
  tidied <- broom::tidy(quick_fit, type = "rmst", horizon = 1)
  expect_equal(tidied$estimate, unname(c(average$estimate, test$estimate)))
  expect_refusal(broom::tidy(quick_fit, exponentiate = TRUE, type = "hr"), "only for")
  glanced <- broom::glance(quick_fit, type = "rmst", horizon = 1)
  expect_equal(c(glanced$estimate, glanced$detectable), unname(c(average$estimate, test$detectable)))
  expect_equal(broom::tidy(test)[c("p.value", "slope.p.value")], tibble::as_tibble(test[c(2, 10)]))
  augmented <- broom::augment(quick_fit, trial[300:1, ], type.predict = "rmst", horizon = 1, scores = TRUE)
  expect_equal(augmented$.score, rev(unname(fdd_scores(quick_fit, horizon = 1))))
  expect_refusal(broom::augment(quick_fit, type.predict = "rmst", horizon = 1:2), "one horizon")
  groups <- fdd_subgroups(quick_fit, ~grade)
  expect_equal(
    unname(as.list(broom::tidy(groups)[c("group", "std.error", "conf.low", "conf.high", "p.interaction")])),
    unname(as.list(groups)[c("group", "std_error", "lower", "upper", "p_interaction")])
  )
  expect_named(broom::tidy(fdd_projection(quick_fit), FALSE), c("term", "estimate", "std.error", "p.value"))
})

test_that("the test of heterogeneity prints its own p-value, and the slope apart", {
  test <- fdd_heterogeneity_test(base_fit)
  expect_output(print(test), "Score test.*\np-value.*a gap of.*Calibration slope")
  alone <- fdd_heterogeneity_test(base_fit, slope = FALSE)
  expect_named(alone, c("p.value", "method", "data.name", "detectable"))
  expect_equal(alone[names(alone)], test[names(alone)])
})

test_that("a hazard ratio is tested against one, on the log scale", {
  ratio <- fdd_average_effect(base_fit, type = "hr")
  logged <- fdd_average_effect(base_fit)
  expect_equal(unname(c(ratio$statistic, ratio$null.value)), unname(c(logged$statistic, 1)))
  expect_equal(c(ratio$conf.int), exp(c(logged$conf.int)))
})

test_that("broom's tables survive too few events for the heterogeneity test", {
  expect_warning(few <- quick(usual, trial[1:30, ], "arm"), "Too few events")
  expect_warning(tidied <- broom::tidy(few, conf.int = TRUE), "heterogeneity test is NA")
  expect_equal(is.na(tidied$conf.high), c(FALSE, TRUE))
})

test_that("in a formula, fdd_embed follows the formula's data and then newdata", {
  held <- trial[101:200, ]
  new <- trial[201:300, ]
  held$z <- fdd_embed(base_fit, held, 2)
  new$z <- fdd_embed(base_fit, new, 2)
  expected <- coxph(Surv(time, status) ~ arm * z, held)
  for (term in expression(fdd_embed(base_fit)[, 1:2, drop = FALSE], fdd_embed(base_fit, held, 2))) {
    cox <- coxph(eval(bquote(Surv(time, status) ~ arm * .(term))), held)
    expect_equal(unname(coef(cox)), unname(coef(expected)))
    expect_equal(predict(cox, new), predict(expected, new))
    expect_equal(predict(cox, new[3, ], "expected"), predict(expected, new[3, ], "expected"))
  }
  expect_equal(
    survdiff(Surv(time, status) ~ I(fdd_embed(base_fit)[, 1] > 0), held)$chisq,
    survdiff(Surv(time, status) ~ I(z[, 1] > 0), held)$chisq
  )
  expect_warning(lm(time ~ fdd_embed(base_fit, new), held), "differ from the data of the formula")
  expect_refusal(lm(time ~ fdd_embed(base_fit), held["time"]), "needs 'age', 'nodes', 'grade'")
  expect_refusal(fdd_embed(base_fit, dimensions = 99), "from 1 to")
  expect_identical(class(fdd_embed(base_fit, held)), c("matrix", "array"))
})

validation <- fdd_validate(quick_fit, splits = 2)

test_that("a validation holds data frames and tests, and prints", {
  expect_equal(nrow(validation$splits), 2)
  expect_equal(validation$effect$p.value, validation$p_value)
  expect_lt(validation$effect$estimate, 0)
  expect_output(print(validation), "recommend")
  tidied <- broom::tidy(validation)
  expect_equal(tidied$term, c("effect", "slope", "ranking", "gain over treat all", "gain over treat none"))
  expect_equal(tidied$conf.low[3:5], c(validation$ranking$conf.int[1], validation$gain$lower))
  expect_equal(broom::glance(validation)$p.value.ranking, validation$ranking$p.value)
  expect_refusal(fdd_validate(quick_fit, trial[-1]), "no column 'time'")
})

test_that("every plot draws on R's device", {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, compress = FALSE, width = 3, height = 2, {
    margins <- par("mar")
    needing_more <- c("covariate", "survival", "subgroups", "trees", "effect_curve", "patient")
    for (which in setdiff(model_plots, needing_more)) plot(base_fit, which)
    plot(base_fit, "covariate", name = "age", type = "rmst", horizon = 1)
    plot(base_fit, "survival", trial[1, ])
    plot(base_fit, "effect_curve", covariate = ~age)
    plot(base_fit, "patient", trial[1, ])
    plot(base_fit, "embedding", cbind(trial, site = c("a", NA)), by = "site")
    plot(base_fit, "subgroups", by = trial$grade, type = "rmst", horizon = 1)
    plot(base_fit, "hazard_ratio_over_time", trial[1, ])
    plot(validation)
    plot(validation, "ranking")
    plot(validation, "calibration")
    expect_equal(par("mar"), margins)
  })
  content <- readBin(file, "raw", file.size(file))
  expect_length(grepRaw("/ColorSpace 5 0 R", content, fixed = TRUE, all = TRUE), length(model_plots) + 4)
})

test_that("a plot can be a file, and faulty options are named", {
  file <- withr::local_tempfile(fileext = ".svg")
  plot(base_fit, file = file)
  expect_match(readLines(file), "benefit", all = FALSE)
  expect_refusal(plot(base_fit, "pie"), "which must be one of")
  expect_refusal(plot(base_fit, colour = "red", file = file), "not 'colour'")
  expect_refusal(plot(base_fit, file = "plot.bmp"), "'.png', '.pdf', '.svg'")
})

test_that("a forest plot shows the groups and the estimates of fdd_subgroups, and grows to hold them", {
  file <- withr::local_tempfile(fileext = ".svg")
  drawn <- function(...) {
    plot(quick_fit, "subgroups", ..., file = file)
    paste(readLines(file), collapse = "\n")
  }
  picture <- drawn(by = ~ grade + I(age > 60))
  groups <- fdd_subgroups(quick_fit, ~ grade + I(age > 60), "hr")
  for (text in c(groups$group, sprintf("%.2f", groups$estimate))) expect_match(picture, text, fixed = TRUE)
  expect_match(picture, 'height="360pt"')
  expect_false(grepl('height="360pt"', drawn(by = list(age = seq(32, 78, 2)))))
  expect_refusal(drawn(), "Name the groups")
  expect_refusal(plot(quick_fit, "risk_groups", trial), "Leave newdata out")
})

test_that("the report takes a horizon and the groups that were named", {
  file <- withr::local_tempfile(fileext = ".html")
  ward <- rep(c("upstairs", "downstairs"), 150)
  fdd_report(quick_fit, file, horizon = 1.25, subgroups = ~ ward + age)
  page <- readLines(file, warn = FALSE)
  for (text in c("1.25", "downstairs")) expect_match(page, text, fixed = TRUE, all = FALSE)
})

test_that("the report is written, with the validation if given", {
  file <- withr::local_tempfile(fileext = ".html")
  fdd_report(quick_fit, file, validation)
  expect_match(readLines(file, warn = FALSE), "recommendations were tested", all = FALSE)
  expect_refusal(fdd_report(quick_fit, file.path(file, "report.html")), "report.html")
  expect_refusal(fdd_report(quick_fit, file, validation = 1), "fdd_validate")
})
