# Each sample was kept by saveRDS() in a release, beside its values then. None is ever rewritten.

for (file in list.files(test_path("samples"), "\\.rds$", full.names = TRUE)) {
  test_that(paste(basename(file), "opens whole, with the values that it was saved with"), {
    saved <- readRDS(file)
    promised <- function(newdata) {
      list(
        effects = fdd_effects(saved$fit, newdata)[1:6, 1:4],
        terms = fdd_multiscale(saved$fit, newdata)[1:6, ],
        coordinates = fdd_embed(saved$fit, newdata)[1:6, ]
      )
    }
    added <- c("unsupported", "class", "scale", "level")
    expect_equal(promised(saved$new), saved$on_new, tolerance = 1e-7, ignore_attr = added)
    expect_equal(promised(NULL), saved$on_training, tolerance = 1e-7, ignore_attr = added)
    expect_output(print(summary(saved$fit)), "150 patients")
    expect_true(all(is.finite(predict(saved$fit, saved$new, type = "rmst", horizon = 1))))
    report <- withr::local_tempfile(fileext = ".html")
    fdd_report(saved$fit, report, validation = saved$validation)
    expect_match(readLines(report, warn = FALSE), "held-out folds", all = FALSE)
    expect_equal(broom::tidy(saved$validation)$p.value[1], broom::glance(saved$validation)$p.value)
  })

  test_that(paste(basename(file), "answers the calls that came after it"), {
    saved <- readRDS(file)
    fit <- saved$fit
    asked <- function(call, ...) call(fit, ..., type = "rmst", horizon = 1)
    scores <- asked(fdd_scores)
    expect_equal(unname(asked(fdd_average_effect)$estimate), mean(scores))
    grade <- model.frame(fit)$grade
    means <- c(tapply(scores, grade, mean))
    for (by in list(grade, ~grade, ~ tolower(grade))) {
      groups <- asked(fdd_subgroups, by)
      expect_equal(groups$estimate, unname(means[groups$group]))
    }
    expect_equal(unname(asked(fdd_average_effect, subset = grade == "low")$estimate), means[["low"]])
    # Formats 1 and 2 kept the basis, and not the age.
    ages <- grep("age", fit$covariates, value = TRUE)
    line <- lm(scores ~ as.matrix(model.frame(fit)[ages]))
    by_age <- if (length(ages) == 1) ~age else ~ poly(age, 2)
    expect_equal(asked(fdd_projection, by_age)$estimate, unname(coef(line)))
    expect_equal(with(asked(fdd_risk_groups), weighted.mean(estimate, patients)), mean(scores))
    expect_gte(asked(fdd_modifiers)$p_value[1], asked(fdd_heterogeneity_test)$p.value)
    # From format 3 on, strata may modify the effect.
    strata <- if (!basename(file) %in% c("format-1.rds", "format-2.rds")) "site"
    expect_setequal(fdd_importance(fit, grouped = TRUE)$members, c(fit$covariates, strata))
    expect_equal(sum(fdd_hazard_ratio_over_time(fit)$events), fit$nevent)
    expect_true(with(fdd_curves(fit, saved$new, 1), all(treated_lower < treated & treated < treated_upper)))
    expect_equal(dim(predict(fit, saved$new, "rmst", horizon = 1:2 / 2)), c(nrow(saved$new), 2))
    expect_true(is.finite(asked(fdd_validate, splits = 0)$ranking$estimate))
  })
}

# From format 3, a file of pinned draws stands beside each sample.
for (file in list.files(test_path("samples"), "\\.draws\\.csv$", full.names = TRUE)) {
  test_that(paste("the sample of", basename(file), "gives its pinned draws and explanations"), {
    saved <- readRDS(sub("draws\\.csv$", "rds", file))
    draws <- fdd_draws(saved$fit, saved$new)
    parts <- as.matrix(fdd_explain(saved$fit, saved$new))
    found <- cbind(draws[, c(1, 2, ncol(draws))], rowMeans(draws), parts)
    # The terms are summed in single precision.
    expect_lt(max(abs(found[1:6, ] - as.matrix(read.csv(file)))), 1e-5)
  })
}
