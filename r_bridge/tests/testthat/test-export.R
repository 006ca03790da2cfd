test_that("an export computes its terms from the raw columns, and needs no patient", {
  shift <- 1
  fit <- fdd(Surv(time, status) ~ scale(age) + log(nodes + shift) + grade, trial, arm)
  predictor <- fdd_load(fdd_export(fit, withr::local_tempfile(), horizons = 1))
  expect_output(print(predictor), "log(nodes + shift) is log(nodes + 1)", fixed = TRUE)
  full <- fdd_effects(fit, trial, "risk_difference", 1)
  shared <- fdd_effects(predictor, trial, "risk_difference", 1)
  expect_lt(max(abs(shared$estimate - full$estimate) / full$std_error), 0.1)
  expect_equal(predict(unserialize(serialize(predictor, NULL)), trial), predict(predictor, trial))
  expect_equal(fdd_validate(predictor, trial, threshold = 0)$discrimination$arm, c("0", "1"))
  expect_gt(file.size(fdd_calculator(predictor, withr::local_tempfile())), 1e4)
  expect_refusal(summary(predictor), "holds none")
  expect_refusal(fdd_average_effect(predictor), "holds none")
  expect_refusal(fdd_calculator(fit, tempfile()), "made from an export")
})

test_that("a term from a file calls only plain functions", {
  term <- list(label = "x", call = quote(x))
  expect_equal(with_expression(term, list(computed = list(x = "log(y)")))$call, quote(log(y)))
  for (code in c("log(nchar(y))", "base::log(y)", "(function(z) z)(y)", "log(")) {
    expect_equal(with_expression(term, list(computed = list(x = code))), term)
  }
})

test_that("an export of several arms gives each patient's best", {
  table <- transform(rbind(trial, trial), group = rep(0:2, 200), y = sin(1:600))
  table$y <- table$y + (table$group == 2) * (table$age - 55) / 10
  arms <- fdd_arms(y ~ age, table, group, control = 0, family = gaussian, better = "lower")
  predictor <- fdd_load(fdd_export(arms, withr::local_tempfile()))
  expect_equal(fdd_best(predictor, trial[1:9, ])$arm, fdd_best(arms, trial[1:9, ])$arm)
  expect_equal(predict(predictor[["2"]], trial[1:9, ]), predict(arms[["2"]], trial[1:9, ]), tolerance = 0.01)
})
