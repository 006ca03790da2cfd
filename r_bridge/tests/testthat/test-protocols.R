deaths <- subset(survival::colon, etype == 2)
outcome <- Surv(time, status) ~ strata(sex)

test_that("a trial with no covariates gives the analysis of coxph", {
  pair <- droplevels(subset(deaths, rx != "Lev"))
  fit <- fdd(outcome, pair, rx, randomized = TRUE)
  strata <- survival::strata
  expected <- summary(survival::coxph(Surv(time, status) ~ rx + strata(sex), pair))$conf.int
  found <- fdd_unadjusted(fit, 1825)
  expect_equal(unlist(found[1, c("estimate", "lower", "upper")]), expected[-2], ignore_attr = TRUE)
  expect_refusal(predict(fit), "no covariates.*fdd_average_effect")
  expect_refusal(fdd(outcome, deaths, rx), "fdd_arms")
  expect_equal(fdd(Surv(time, status) ~ 1, deaths, rx, treated = c("Lev", "Lev+5FU"))$ntreated, 614)
})

test_that("words come from labels and from the columns' own", {
  attr(deaths$status, "label") <- "death"
  fit <- fdd(
    outcome, deaths, rx, treated = "Lev+5FU", control = "Obs", time_unit = "days",
    labels = list(rx = c("Therapy", Obs = "watching"))
  )
  for (words in c("watching", "death", "days")) expect_match(summary(fit)$text, words)
  expect_refusal(fdd(outcome, deaths, rx, treated = "Lev", control = "Obs", labels = c(no = "No")), "'no'")
})

test_that("columns to adjust for are no covariates, and absolute scales need them", {
  fit <- quick(Surv(time, status) ~ ., trial, arm, adjust = ~ nodes + grade)
  expect_equal(fit$covariates, "age")
  expect_length(predict(fit, trial[1:2, "age", drop = FALSE]), 2)
  expect_length(predict(fit, trial[1:2, ], "rmst", horizon = 1), 2)
  expect_refusal(predict(fit, trial[1:2, "age", drop = FALSE], "rmst", horizon = 1), "'nodes', 'grade'")
  expect_refusal(quick(usual, trial, arm, adjust = "age"), "'age' is given both")
})

test_that("a marker or a score is a name, a formula or a vector", {
  curve <- fdd_effect_curve(base_fit, "age")
  expect_lt(attr(curve, "p_value"), 0.001)
  expect_equal(fdd_effect_curve(base_fit, ~ I(age + 1))$estimate, curve$estimate, tolerance = 1e-6)
  groups <- fdd_risk_groups(base_fit, 1, 3, "hr", risk = trial$age)
  expect_equal(fdd_risk_groups(base_fit, 1, 3, "hr", risk = ~ age), groups)
  expect_true(groups$estimate[1] < 1 && groups$estimate[3] > 1)
  file <- withr::local_tempfile(fileext = ".png")
  plot(base_fit, "effect_curve", covariate = ~ age, file = file)
  expect_gt(file.size(file), 1e4)
})

test_that("several arms are a list of fits, and are saved whole", {
  arms <- fdd_arms(Surv(time, status) ~ age, deaths, rx, control = "Obs", randomised = TRUE)
  effects <- fdd_average_effects(arms)
  expect_equal(names(arms), c("Lev", "Lev+5FU"))
  expect_equal(effects$estimate[2], unname(fdd_average_effect(arms[["Lev+5FU"]])$estimate))
  expect_equal(nrow(fdd_subgroups(arms$Lev, ~ sex)), 2)
  expect_lt(fdd_arms_test(arms)$p.value, 0.01)
  expect_gt(fdd_heterogeneity_test(arms)$p.value, 0.05)
  expect_equal(row.names(fdd_best(arms)), row.names(deaths))
  expect_output(print(summary(arms)), "How do the arms compare")
  expect_refusal(fdd_pockets(arms), "one arm's fit")
  file <- withr::local_tempfile()
  for (copy in list(fdd_load(fdd_save(arms, file)), unserialize(serialize(arms, NULL)))) {
    expect_equal(fdd_best(copy, deaths[1:3, ]), fdd_best(arms, deaths[1:3, ]))
  }
})
