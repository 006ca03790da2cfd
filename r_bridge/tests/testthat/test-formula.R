test_that("a dot leaves out the response, treatment, weights, strata and cluster", {
  wide <- cbind(trial, w = 2, site = 1:2, family = 1:50, unwanted = 1)
  fit <- quick(Surv(time, status) ~ . - unwanted + strata(site) + cluster(family), wide, "arm", weights = w)
  expect_equal(fit$covariates, c("age", "nodes", "grade"))
  expect_equal(deparse1(formula(fit)[[3]]), "age + nodes + grade + strata(site) + cluster(family)")
  expect_equal(with(fit$roles, c(weights, strata, cluster)), c("w", "site", "family"))
  other <- quick(update(usual, ~ . + survival::strata(site)), wide, arm, cluster = "family")
  expect_same_fit(fit, other)
})

test_that("only a bare column with a role leaves the dot", {
  wide <- cbind(trial, w = 1 + trial$nodes, patient = 1:300)
  fit <- quick(
    Surv(time, status) ~ . + strata(age > 55), wide, factor(arm), id = patient, weights = wide$w,
    propensity = fitted(glm(arm ~ age + nodes, binomial, wide))
  )
  expect_equal(fit$covariates, c("age", "nodes", "grade"))
  fit <- quick(Surv(time, status) ~ ., trial, arm, weights = 1 / (1 + nodes), cluster = round(age))
  expect_equal(fit$covariates, c("age", "nodes", "grade"))
})

test_that("a minus that removes nothing is warned of", {
  roles <- list(treatment = quote(arm))
  kept <- function(terms) labels_of(parse_formula(terms, names(trial), roles)$covariates)
  expect_warning(quick(Surv(time, status) ~ . - Nodes, trial, arm), "'Nodes'.*'nodes' stayed in")
  slips <- c(status ~ . - "nodes", status ~ . - c(nodes, x), status ~ -nodes + ., status ~ . - log(nodes))
  for (terms in slips) {
    expect_warning(kept(terms), "'nodes' stayed in", class = "fddstat_warning")
  }
  expect_equal(expect_silent(kept(status ~ . - (time + nodes) - status - arm - 1)), c("age", "grade"))
  expect_equal(expect_silent(kept(status ~ age + log(nodes) - log(nodes) - grade)), "age")
})

test_that("what follow-up is counted from may be a covariate, and its end may not", {
  dated <- transform(trial, entered = as.Date("2001-01-01") + round(10 * age))
  dated$seen <- dated$entered + 1000 * dated$time
  fit <- quick(Surv(seen - entered, status) ~ as.numeric(entered) + nodes + grade, dated, arm)
  expect_same_fit(fit, quick(usual, transform(trial, age = as.numeric(dated$entered)), arm))
  expect_refusal(quick(Surv(seen - entered, status) ~ as.numeric(seen), dated, arm), "uses 'seen'")
  expect_equal(origin_variables(quote(Surv(as.numeric(difftime(b, a, units = "days")) / 7, d))), "a")
  expect_equal(origin_variables(quote(Surv(age, age + years, d))), "age")
  expect_length(origin_variables(quote(Surv(exit - years, exit, d))), 0)
  expect_length(origin_variables(quote(Surv(time, 1 - CNSR))), 0)
})

test_that("the treatment may be a string, a bare name or an expression, and is never a covariate", {
  grade <- "arm"
  expect_same_fit(fdd(usual, trial, grade), base_fit)
  expect_same_fit(quick(Surv(time, status) ~ factor(arm) + age + nodes + grade, trial, arm))
  expect_same_fit(quick(usual, trial, arm == 1))
  expect_refusal(quick(Surv(time, status) ~ age + I(arm * age), trial, "arm"), "uses 'arm'")
  expect_refusal(quick(Surv(time, status) ~ age + log(time), trial, "arm"), "uses 'time'")
  expect_refusal(quick(usual, trial), "Name the column of arms")
  expect_refusal(quick(usual, trial, "drug"), "names 'drug'")
})

test_that("terms keep their training constants on new data", {
  fit <- quick(Surv(time, status) ~ scale(cbind(age, nodes)) + scale(age^2), trial, "arm")
  columns <- with(trial, data.frame(time, status, arm, scale(cbind(age, nodes)), s = scale(age^2)))
  by_hand <- quick(Surv(time, status) ~ ., columns, "arm")
  expect_same_fit(fit, by_hand)
  expect_equal(expect_silent(predict(fit, trial[7, ])), predict(by_hand, columns)[7], tolerance = 1e-8)
  expect_length(predict(fit, trial[0, ]), 0)
  expect_false(is.na(predict(fit, data.frame(age = NA, nodes = NA))))
  file <- withr::local_tempfile()
  expect_warning(fdd_save(fit, file), "holds no formula", class = "fddstat_warning")
  expect_equal(predict(fdd_load(file), model.frame(fit, data = trial[1:3, ])), predict(fit, trial[1:3, ]))
})

test_that("a term that R cannot repeat on new data is warned of", {
  cutoff <- 3
  fit <- quick(Surv(time, status) ~ I(age > median(age)) + I(nodes > cutoff), trial, "arm")
  expect_warning(predict(fit, trial[1:3, ]), "median.*depends on the other rows", class = "fddstat_warning")
})

test_that("terms that depend on the whole column are told from those that do not", {
  here <- environment()
  is_relative <- function(term, data = trial) learn_term(term, "term", data, here, 300)$term$is_relative
  relative <- expression(
    cut(age, quantile(age), include.lowest = TRUE, labels = FALSE), findInterval(nodes, quantile(nodes)),
    cut(age, 3, labels = FALSE), rank(age), as.integer(factor(grade)), ave(age, grade), poly(age, 2)[, 1],
    pmin(age, quantile(age, 0.99))
  )
  for (term in relative) expect_true(is_relative(term), label = deparse1(term))
  fixed <- expression(
    cut(age, c(0, 50, 99)), relevel(factor(grade), "mid"), log1p(nodes), poly(age, 3), scale(age),
    splines::bs(age, 5), factor(age > 50, labels = c("young", "old")), interaction(grade, age > 50)
  )
  for (term in fixed) expect_false(is_relative(term), label = deparse1(term))
  years <- trial$age
  expect_true(is_relative(quote(years - mean(years)), data = NULL))

  quartile <- Surv(time, status) ~ cut(age, quantile(age), include.lowest = TRUE, labels = FALSE)
  fit <- quick(update(quartile, ~ . + ifelse(is.na(nodes), mean(nodes, na.rm = TRUE), nodes)), trial, arm)
  old <- transform(subset(trial, age > 60), nodes = replace(nodes, 1, NA))
  expect_warning(expect_warning(predict(fit, old), "quantile.*depends on"), "mean.*depends on")
})

test_that("a variable outside the data is never reused for new patients", {
  score <- trial$age
  fit <- quick(Surv(time, status) ~ score + nodes + grade, trial, "arm")
  expect_same_fit(fit)
  expect_refusal(predict(fit, trial), "no column 'score'")
  expect_same_fit(with(trial, fdd(Surv(time, status) ~ age + nodes + grade, treatment = arm)), base_fit)
})

test_that("unsupported terms are named, with a remedy", {
  terms <- expression(age * nodes, age:nodes, (age + nodes)^2, pspline(age), tt(age), "age")
  for (term in terms) {
    formula <- eval(bquote(Surv(time, status) ~ grade + .(term)))
    expect_refusal(quick(formula, trial, "arm"), "is not supported\\. .")
  }
  expect_refusal(predict(quick(Surv(time, status) ~ 1, trial, "arm")), "no covariates")
  expect_refusal(quick(usual, trial, "arm", strata = grade), "strata in the formula")
  expect_refusal(quick(usual, trial[0, ], "arm"), "no rows")
  expect_refusal(quick(~age, trial, "arm"), "must have a response")
  expect_refusal(quick(Surv(time, status) ~ agee, trial, "arm"), "agee")
  expect_refusal(quick(status ~ age + cluster(nodes), trial, "arm", cluster = grade), "more than one")
})

test_that("the status follows Surv()", {
  expect_same_fit(quick(usual, transform(trial, status = status + 1), "arm"))
  flagged <- transform(trial, CNSR = 1 - status, cause = ifelse(status == 1, 1, c(0, 2)))
  expect_same_fit(expect_silent(quick(update(usual, Surv(time, 1 - CNSR) ~ .), flagged, "arm")))
  expect_warning(quick(Surv(time, CNSR) ~ age, transform(trial, CNSR = status), "arm"), "event_value=0")
  expect_same_fit(quick(update(usual, Surv(time, CNSR) ~ .), flagged, "arm", event_value = 0))
  expect_refusal(quick(Surv(time, cause) ~ age, flagged, "arm", na.action = na.omit), "'2'.*event_value")
  flagged$y <- Surv(trial$time, trial$status)
  expect_same_fit(quick(y ~ age + nodes + grade, flagged, "arm"))
})

test_that("other kinds of censoring are refused", {
  expect_refusal(quick(Surv(time / 2, time, type = "interval2") ~ age, trial, "arm"), "'interval'")
  expect_refusal(quick(Surv(time, status, type = "left") ~ age, trial, "arm"), "'left'")
  expect_refusal(quick(Surv(time, factor(status)) ~ age, trial, "arm"), "factor.*event_value")
})

test_that("a 0/1 response is the event alone", {
  early <- transform(trial, died = time < 0.5)
  fit <- quick(died ~ age + nodes, early, "arm")
  expect_equal(fit$estimator, "moments")
  expect_equal(fit$nevent, sum(early$died))
  expect_true(all(abs(predict(fit, type = "risk_difference")) < 1))
  expect_refusal(fdd_curves(fit, early), "fit a time to an event with Surv\\(time, event\\)")
  expect_refusal(quick(time ~ age, trial, "arm"), "no status.*family=")
})

test_that("odd names stay data", {
  odd <- c("age (years)", "`); stop('ran'); (`", "gr\u00e4de \"\u03b1\"")
  data <- setNames(trial, c("follow up", "it's", "the `arm`", odd))
  fit <- quick(Surv(`follow up`, `it's`) ~ ., data, "the `arm`")
  expect_equal(fit$covariates, odd)
  expect_equal(predict(fit, data), predict(quick_fit, trial))
  expect_setequal(fdd_importance(fit)$covariate, odd)
  expect_refusal(quick(usual, cbind(trial, age = 1), "arm"), "two columns named 'age'")
})

test_that("update refits, also after a dot", {
  fit <- fdd(Surv(time, status) ~ ., trial, "arm", method = "plain")
  smaller <- update(fit, . ~ . - grade, subset = age > 40)
  expect_equal(smaller$covariates, c("age", "nodes"))
  expect_equal(smaller$method, "plain")
  expect_equal(nobs(smaller), sum(trial$age > 40))
})
