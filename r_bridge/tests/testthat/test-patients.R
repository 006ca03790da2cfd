test_that("draws, chances and explanations agree with the estimates", {
  new <- trial[c(7, 3, 11), ]
  effects <- fdd_effects(base_fit, new)
  draws <- fdd_draws(base_fit, new)
  expect_equal(rowMeans(draws), stats::setNames(effects$estimate, row.names(new)))
  expect_equal(fdd_chance_of_benefit(base_fit, new, "hr", margin = 0.8), rowMeans(draws < log(0.8)))
  expect_equal(rowSums(fdd_explain(base_fit, new)), predict(base_fit, new))
  expect_equal(fdd_neighbours(base_fit, new)$corrected, fdd_bias(base_fit, new)$corrected)
  expect_named(fdd_chance_of_benefit(base_fit, new[1, ]), row.names(new)[1])
  expect_equal(rowMeans(fdd_draws(base_fit)), predict(base_fit))
  file <- tempfile(fileext = ".png")
  plot(base_fit, "patient", new[1, ], file = file)
  expect_gt(file.size(file), 10000)
  expect_error(plot(base_fit, "patient"), "one patient")
})

test_that("expected outcomes are the two sides of her risk difference, for several arms too", {
  new <- trial[1:4, ]
  outcomes <- fdd_expected_outcomes(base_fit, new, horizon = 1)
  difference <- fdd_effects(base_fit, new, "risk_difference", horizon = 1)
  expect_equal(outcomes$treated - outcomes$control, difference$estimate)
  expect_equal(row.names(outcomes), row.names(new))
  expect_error(fdd_expected_outcomes(base_fit, new), "A risk needs a time")
  deaths <- colon[colon$etype == 2, ]
  arms <- fdd_arms(Surv(time, status) ~ age + sex, data = deaths, treatment = "rx", control = "Obs")
  by_arm <- fdd_expected_outcomes(arms, deaths[1:2, ], horizon = 1826)
  expect_equal(names(by_arm)[1:3], c("Obs", "Lev", "Lev+5FU"))
  expect_true(all(by_arm[["Lev+5FU"]] < by_arm$Obs))
})
