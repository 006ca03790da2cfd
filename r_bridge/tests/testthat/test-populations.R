test_that("the arms' means have the average effect as their contrast, in any population", {
  older <- trial[trial$age > 55, c("age", "nodes", "grade")]
  for (population in list(NULL, older)) {
    means <- fdd_arm_means(base_fit, horizon = 1, population = population)
    test <- fdd_average_effect(base_fit, type = "risk_difference", horizon = 1, population = population)
    expect_equal(diff(means$estimate), unname(test$estimate))
  }
  # Treatment harms the old.
  expect_gt(test$conf.int[1], 0)
  expect_lt(test$parameter[["effective sample size"]], nrow(trial))
  expect_match(test$data.name, "in the target of")
  expect_equal(unname(coef(base_fit, horizon = 1, population = older)), unname(test$estimate))
  within <- fdd_arm_means(base_fit, horizon = 1, subset = age > 55)
  expect_equal(within$estimate, means$estimate, tolerance = 0.05)
  groups <- fdd_subgroups(base_fit, ~ grade, horizon = 1, population = older)
  expect_equal(weighted.mean(groups$estimate, table(older$grade)[groups$group]), diff(means$estimate))
  expect_refusal(fdd_average_effect(base_fit, type = "hr", population = older), "type='rmst'")
  expect_refusal(fdd_arm_means(base_fit, horizon = 1, population = older[-1]), "population has no .*'age'")
  older$age[2] <- 300
  unsupported <- fdd_average_effect(base_fit, horizon = 1, population = older)$unsupported
  expect_true(row.names(older)[2] %in% unsupported && length(unsupported) < 5)
})

test_that("the summary and the pockets take a scale, and the summary takes subgroups", {
  text <- summary(base_fit, horizon = 1, type = "rmst", subgroups = ~ grade)$text
  expect_match(gsub("\\s+", " ", text), "named in advance, the event-free time gained")
  pockets <- fdd_pockets(base_fit, type = "risk_difference", horizon = 1)
  expect_true(all(abs(pockets$estimate) < 1) && nrow(pockets) > 1)
})

test_that("several arms have a mean each, in a subset too", {
  deaths <- colon[colon$etype == 2, ]
  arms <- fdd_arms(Surv(time, status) ~ 1, deaths, "rx", control = "Obs", randomised = TRUE)
  curves <- summary(survfit(Surv(time, status) ~ rx, deaths, subset = sex == 1), times = 1826)
  means <- fdd_arm_means(arms, "survival", 1826, subset = sex == 1)
  expect_equal(means$estimate, curves$surv, tolerance = 0.03)
  effects <- fdd_average_effects(arms, "survival", 1826, subset = sex == 1)
  expect_equal(effects$estimate, means$estimate[-1] - means$estimate[1])
})
