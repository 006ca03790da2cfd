liver <- transform(survival::pbc[1:312, ], dead = as.integer(status == 2), drug = as.integer(trt == 1))
liver <- liver[c("time", "dead", "drug", "age", "bili", "chol", "sex")]

test_that("pooled results equal those of mice on the same completed tables", {
  imputations <- mice::mice(liver, m = 4, seed = 1, printFlag = FALSE)
  fit <- fdd_imputed(Surv(time, dead) ~ age + log(bili) + chol + sex, imputations, drug)
  each <- fdd_imputations(fit)
  expect_length(each, 4)
  pooled <- mice::pool(mice::as.mira(each))
  theirs <- summary(pooled, conf.int = TRUE)
  ours <- fdd_average_effect(fit)
  expect_equal(unname(c(ours$estimate, ours$stderr)), c(theirs$estimate, theirs$std.error), tolerance = 1e-8)
  expect_equal(c(ours$conf.int), c(theirs$`2.5 %`, theirs$`97.5 %`), tolerance = 1e-6)
  expect_equal(ours$p.value, theirs$p.value, tolerance = 1e-6)
  expect_equal(ours$missing.information, pooled$pooled$fmi, tolerance = 1e-6)

  tables <- list(
    function(fit) fdd_subgroups(fit, list(chol = 300)),
    function(fit) fdd_arm_means(fit, horizon = 2000),
    function(fit) fdd_projection(fit, ~ chol)
  )
  for (table_of in tables) {
    theirs <- summary(mice::pool(mice::as.mira(lapply(each, table_of))))
    expect_equal(table_of(fit)$estimate, theirs$estimate, tolerance = 1e-8)
    expect_equal(table_of(fit)$std_error, theirs$std.error, tolerance = 1e-8)
  }
  ratios <- lapply(each, fdd_subgroups, "sex", type = "hr")
  expect_error(mice::pool(mice::as.mira(ratios)), "pooled as its log")
})

test_that("a table with gaps is imputed, and each imputation is a fit", {
  fit <- fdd_imputed(Surv(time, dead) ~ age + chol, liver, drug, imputations = 3)
  expect_output(print(fit), "Imputations pooled: 3")
  new <- liver[1:2, ]
  expect_equal(predict(fit, new), rowMeans(sapply(fdd_imputations(fit), predict, new)), tolerance = 1e-6)
  expect_error(fdd_pockets(fit), "imputed[[1]]", fixed = TRUE)
  expect_equal(sum(fdd_pockets(fit[[2]])$patients), 312)
  expect_match(summary(fit)$text, "pool 3 imputations")
  expect_equal(coef(unserialize(serialize(fit, NULL))), coef(fit))
})

test_that("missing outcomes are kept on request", {
  expect_error(fdd(chol ~ age, liver, drug, family = gaussian, better = "lower"), "missing_outcome")
  fit <- fdd(log(chol) ~ age, liver, drug, family = gaussian, better = "lower", missing_outcome = "at_random")
  expect_equal(nobs(fit), 312)
  expect_lt(abs(coef(fit) - coef(lm(log(chol) ~ drug + age, liver))[["drug"]]), 0.01)
})
