# Arguments and results that R's generics must neither swallow nor misread.

test_that("scale, subset and level are used, and anything else is refused", {
  expect_equal(coef(base_fit, scale = "hr"), exp(coef(base_fit)))
  least <- 60
  old <- fdd_average_effect(base_fit, 0.8, subset = age > least)
  expect_equal(unname(coef(base_fit, subset = age > least)), unname(old$estimate))
  expect_equal(c(vcov(base_fit, subset = trial$age > 60, complete = FALSE)), old$stderr^2)
  expect_equal(c(confint(base_fit, level = 0.8, subset = age > least)), c(old$conf.int))
  expect_refusal(coef(base_fit, horizn = 1), "horizn")
  expect_refusal(coef(base_fit, type = "hr", scale = "hr"), "Give one")
  skip_if_not_installed("broom")
  row <- broom::tidy(base_fit, conf.int = TRUE, subset = age > least, level = 0.8)
  expect_equal(c(row$conf.low, row$conf.high), c(old$conf.int))
  expect_equal(broom::glance(base_fit, scale = "hr")$estimate, exp(coef(base_fit))[[1]])
  expect_refusal(broom::tidy(base_fit, exponentate = TRUE), "exponentate")
  expect_refusal(broom::glance(base_fit, subset = age > 60), "whole fit")
  expect_refusal(broom::glance(base_fit, level = 0.9), "whole fit")
})

test_that("tidy keeps the rows of every table, and exponentiates only a log", {
  skip_if_not_installed("broom")
  new <- trial[5:7, ]
  tables <- list(
    fdd_effects(base_fit), fdd_pockets(base_fit), fdd_importance(base_fit), fdd_curves(base_fit, new, 1:2),
    fdd_bias(base_fit, new), fdd_multiscale(base_fit, new), fdd_assumptions(base_fit),
    fdd_importance(base_fit, new, local = TRUE)
  )
  for (table in tables) expect_equal(nrow(expect_silent(broom::tidy(table))), nrow(table))
  expect_equal(broom::tidy(fdd_effects(base_fit, new))$.rownames, c("5", "6", "7"))
  groups <- fdd_subgroups(base_fit, ~grade)
  ratios <- fdd_subgroups(base_fit, ~grade, type = "hr")
  columns <- c("estimate", "conf.low", "conf.high", "shrunken")
  raised <- broom::tidy(groups, exponentiate = TRUE, conf.level = 0.95)
  expect_equal(raised[columns], broom::tidy(ratios)[columns])
  expect_refusal(broom::tidy(ratios, exponentiate = TRUE), "only for")
  expect_refusal(broom::tidy(groups, conf.level = 0.9), "another level")
})

test_that("model.matrix says what does work", {
  expect_refusal(model.matrix(base_fit), "model.frame")
})

test_that("reading a fit loads the package", {
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(quick_fit, file)
  expect_equal(run_r(cat(names(coef(readRDS(commandArgs(TRUE))))), file), "average_effect")
})

test_that("the covariate of a spline is its variable", {
  fit <- quick(Surv(time, status) ~ splines::ns(age, 3) + poly(nodes, degree = 2) + grade, trial, "arm")
  expect_equal(fit$covariates, c("age", "nodes", "grade"))
  expect_same_fit(fit)
  expect_equal(predict(fit, trial[1:3, ]), predict(quick_fit, trial[1:3, ]))
  expect_warning(projected <- fdd_projection(fit, ~ splines::ns(age, 3)), "linear in 'age'")
  expect_equal(projected, fdd_projection(quick_fit, ~age))
})

test_that("a landmark is the table cut by hand", {
  kept <- transform(subset(trial, time > 0.25), time = time - 0.25)
  fit <- quick(usual, trial, "arm", landmark = 0.25)
  expect_equal(predict(fit), predict(quick(usual, kept, "arm")))
  expect_output(print(fit), "ended by the landmark at 0.25")
  expect_refusal(quick(usual, trial, "arm", landmark = as.difftime(6, units = "hours")), "state no unit")
  days <- transform(trial, time = as.difftime(time, units = "days"))
  expect_equal(coef(quick(usual, days, "arm", landmark = as.difftime(6, units = "hours"))), coef(fit))
  expect_refusal(quick(usual, trial, "arm", landmark = 99), "past the follow-up")
})

test_that("a suspicion is in R's terms, and can be dismissed", {
  aged <- transform(trial, time = time + 60)
  found <- fdd_assumptions(suppressWarnings(quick(usual, aged, "arm")))
  expect_match(found$message[found$check == "time_origin"], "Surv(start, stop, event)", fixed = TRUE)
  found <- fdd_assumptions(quick(usual, aged, "arm", dismiss = "time_origin"))
  expect_false(found$concern[found$check == "time_origin"])
})

test_that("the summary keeps the names of columns", {
  named <- stats::setNames(trial, c("time", "status", "arm", "pain score(0-10)", "nodes", "risk_groups"))
  text <- summary(quick(Surv(time, status) ~ ., named, "arm"))$text
  expect_match(text, "score(0-10)", fixed = TRUE)
  expect_false(grepl("fdd_score\\(0|fdd_risk_groups[^(]", text))
})

test_that("a new patient's stratum counts on every scale, if she has one", {
  fit <- quick(Surv(time, status) ~ age + strata(grade), trial, "arm")
  new <- data.frame(age = 55, grade = c("low", "high"))
  expect_gt(abs(diff(predict(fit, new))), 0.01)
  expect_true(is.finite(predict(fit, new[1, "age", drop = FALSE])))
  expect_equal(unname(model.frame(~ fdd_embed(fit), new)[[1]]), unname(fdd_embed(fit, new)))
})
