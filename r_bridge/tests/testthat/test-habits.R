# What R's users expect of any model.

test_that("coef, vcov, confint and df.residual describe the average effect", {
  average <- fdd_average_effect(base_fit, 0.9)
  expect_equal(coef(base_fit), c(average_effect = unname(average$estimate)))
  error <- sqrt(vcov(base_fit)["average_effect", "average_effect"])
  expect_equal(error, average$stderr)
  ends <- coef(base_fit)[[1]] + qt(c(0.05, 0.95), df.residual(base_fit)) * error
  expect_equal(confint(base_fit, level = 0.9)["average_effect", ], c("5 %" = ends[1], "95 %" = ends[2]))
  expect_equal(colnames(confint(base_fit, 1)), c("2.5 %", "97.5 %"))
  expect_refusal(confint(base_fit, "age"), "only coefficient")
})

test_that("a summary holds its figures", {
  found <- summary(base_fit)
  average <- fdd_average_effect(base_fit)
  expect_equal(
    unname(coef(found)[1, c("coef", "se(coef)", "Pr(>|t|)")]),
    unname(c(average$estimate, average$stderr, average$p.value))
  )
  expect_equal(unname(found$conf.int[1, c("lower .95", "upper .95")]), exp(c(confint(base_fit))))
  expect_equal(found$heterogeneity, fdd_heterogeneity_test(base_fit, slope = FALSE))
  expect_equal(found$assumptions, fdd_assumptions(base_fit))
  expect_equal(found$rmst, fdd_average_effect(base_fit, type = "rmst", horizon = found$horizon))
  one_site <- transform(trial, site = arm * seq_along(arm))
  confounded <- summary(suppressWarnings(quick(usual, one_site, arm, cluster = site)))
  expect_null(coef(confounded))
  expect_output(print(confounded), "cannot be estimated")
})

test_that("mice pools the average effect by Rubin's rules", {
  gappy <- transform(trial[names(trial) != "grade"], age = replace(age, 1:60, NA))
  imputed <- mice::mice(gappy, 3, maxit = 1, printFlag = FALSE, seed = 1)
  fits <- with(imputed, quick(Surv(time, status) ~ age + nodes, treatment = arm))
  pooled <- expect_silent(mice::pool(fits))$pooled
  estimates <- vapply(fits$analyses, coef, 1)
  expect_equal(as.character(pooled$term), "average_effect")
  expect_equal(pooled$estimate, mean(estimates))
  expect_equal(pooled$t, mean(vapply(fits$analyses, vcov, 1)) + (1 + 1 / 3) * var(estimates))
  expect_equal(pooled$dfcom, df.residual(fits$analyses[[1]]))
})

test_that("weights are those given, and what a fit lacks is refused with what works", {
  weighted <- transform(trial, w = 1 + nodes, age = replace(age, 2, NA))
  fit <- quick(usual, weighted, arm, weights = w, na.action = na.exclude)
  expect_equal(weights(fit), setNames(replace(weighted$w, 2, NA), 1:300))
  expect_null(weights(base_fit))
  expect_refusal(resid(base_fit), "fdd_assumptions")
  for (generic in list(AIC, anova, deviance)) expect_refusal(generic(base_fit), "fdd_validate")
  expect_refusal(survfit(base_fit), "fdd_curves")
})

test_that("a horizon on a ratio is warned of", {
  new <- trial[1:2, ]
  expect_warning(
    ratios <- predict(base_fit, new, type = "risk", horizon = 1), "type='risk_difference'",
    class = "fddstat_warning"
  )
  expect_equal(ratios, exp(predict(base_fit, new)))
  expect_warning(fdd_effects(base_fit, new, horizon = 1), "ignores horizon")
  expect_warning(fdd_subgroups(base_fit, "grade", start = 1), "ignores start")
  expect_warning(plot(base_fit, horizon = 1, file = withr::local_tempfile(fileext = ".svg")), "ignores")
})

test_that("augment finds the training patients by their values", {
  table <- tibble::as_tibble(trial)
  fit <- quick(Surv(time, status) ~ poly(age, 2) + log1p(nodes), table[1:150, ], arm)
  fitted <- function(data, model = fit) broom::augment(model, data)$.fitted
  expected <- c(unname(predict(fit)), rep(NA, 150))
  expect_equal(fitted(table), expected)
  expect_equal(fitted(table[300:1, ]), rev(expected))
  expect_equal(fitted(table[150:1, ]), expected[150:1])
  expect_equal(fitted(model.frame(fit)), expected[1:150])
  expect_equal(fitted(table[1:150, "age"]), expected[1:150])
  expect_refusal(fitted(table[151:300, ]), "use newdata")
  expect_refusal(fitted(table[150:1, "age"]), "use newdata")
  expect_warning(fitted(table[1:150, "grade"]), "could not be checked")
  loaded <- fdd_load(fdd_save(quick_fit, withr::local_tempfile()))
  expect_equal(fitted(table, loaded), unname(predict(quick_fit)))
  expect_refusal(fitted(table[300:1, ], loaded), "use newdata")
})

test_that("plots take main, xlab and ylab, as plain text", {
  file <- withr::local_tempfile(fileext = ".svg")
  drawn <- function(...) {
    plot(..., file = file)
    paste(readLines(file), collapse = "\n")
  }
  picture <- drawn(base_fit, main = "From $5 to $\\nine", xlab = "Across", ylab = "")
  for (title in c("From $5 to $\\nine", "Across")) expect_match(picture, title, fixed = TRUE)
  expect_false(grepl("Hazard ratio", picture))
  validation <- fdd_validate(quick_fit, as_outside(trial))
  expect_match(drawn(validation, main = c("One", "Two"), ylab = "Up"), "Up.*One.*Two")
  expect_refusal(drawn(base_fit, main = expression(beta)), "main must be text")
})
