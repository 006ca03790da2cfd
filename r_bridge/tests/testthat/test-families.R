patients <- withr::with_seed(2, {
  drawn <- data.frame(
    age = rnorm(900), nodes = rnorm(900), arm = rbinom(900, 1, 0.5), years = runif(900, 1, 3)
  )
  predictor <- 0.6 * drawn$age - 0.5 * drawn$arm
  transform(
    drawn,
    ill = rbinom(900, 1, plogis(predictor)), score = 40 + 10 * (predictor + rnorm(900)),
    attacks = rpois(900, years * exp(predictor))
  )
})

test_that("each family's coefficient is that of glm()", {
  formulas <- list(
    binomial = ill ~ age + nodes + arm, gaussian = score ~ age + nodes + arm,
    poisson = attacks ~ age + nodes + arm + offset(log(years))
  )
  for (family in names(formulas)) {
    fit <- quick(formulas[[family]], patients, arm, family = get(family), better = "lower")
    expected <- coef(summary(glm(formulas[[family]], family, patients)))["arm", ]
    expect_lt(abs(coef(fit) - expected[["Estimate"]]), expected[["Std. Error"]] / 2)
    expect_equal(sqrt(vcov(fit)[1]), expected[["Std. Error"]], tolerance = 0.15)
    expect_equal(predict(fit, patients[1:3, ]), predict(fit, patients[1:3, ], type = "link"))
    difference <- fdd_average_effect(fit, type = fit$difference)
    expect_equal(mean(fdd_scores(fit)), unname(difference$estimate))
    expect_output(print(fit), "Below\\s+zero")
  }
})

test_that("a factor's second level is modelled, and better only turns the words", {
  worded <- transform(patients, ill = factor(ill, 1:0, c("ill", "well")))
  well <- quick(ill ~ age, worded, arm, family = "binomial", better = "higher")
  ill <- quick(ill ~ age, patients, arm, family = binomial(), better = "lower")
  expect_equal(coef(well), -coef(ill), tolerance = 1e-6)
  expect_output(print(well), "Log odds ratio.*Above\\s+zero")
  expect_equal(fdd_average_effect(well, type = "or")$null.value, c("odds ratio" = 1))
  expect_equal(fdd_validate(well, splits = 0)$effect$alternative, "greater")
})

test_that("an offset is a log, is left out of the dot, and outlives a model file", {
  counts <- patients[c("age", "arm", "years", "attacks")]
  fit <- quick(attacks ~ . + offset(log(years)), counts, arm, family = poisson, better = "lower")
  expect_equal(fit$covariates, "age")
  logged <- transform(counts, span = log(years))
  same <- quick(attacks ~ age + offset(span), logged, arm, family = poisson, better = "lower")
  expect_equal(coef(same), coef(fit))
  loaded <- fdd_load(fdd_save(fit, withr::local_tempfile()))
  expect_equal(fdd_score(loaded, counts), fdd_score(fit, counts))
  expect_error(fdd_score(fit, counts[-3]), "years", class = "fddstat_input_error")
})

test_that("what glm() would read otherwise is refused", {
  refused <- function(words, formula, ...) {
    expect_error(quick(formula, patients, arm, ...), words, class = "fddstat_input_error")
  }
  refused("better", ill ~ age, family = binomial)
  refused("probit", ill ~ age, family = binomial("probit"), better = "lower")
  refused("cbind", cbind(ill, 1 - ill) ~ age, family = binomial, better = "lower")
  refused("binomial, gaussian or poisson", score ~ age, family = Gamma, better = "lower")
  refused("offset", score ~ age + offset(years), family = gaussian, better = "lower")
  refused("family=gaussian", score ~ age, family = binomial, better = "lower")
})
