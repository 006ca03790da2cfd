# Competing risks, delayed entry and identifiers.

designed <- within(trial, {
  patient <- seq_along(time)
  start <- ifelse(patient %% 2 == 0, round(time / 3, 4), 0)
  cause <- ifelse(status == 0, "alive", ifelse(patient %% 5 < 2, "death", "relapse"))
  centre <- c("east", "north", "west")[patient %% 3 + 1]
  cause <- factor(cause, c("alive", "relapse", "death"))
})
by_cause <- update(usual, Surv(time, cause) ~ .)
delayed <- update(usual, Surv(start, time, status) ~ .)
split <- survSplit(Surv(start, time, status) ~ ., subset(designed, select = -c(cause, centre)),
                   cut = c(0.3, 1))
outside <- as_outside(designed)
competing_fit <- quick(by_cause, designed, arm, event_value = "relapse", competing = "death")
delayed_fit <- quick(delayed, designed, arm)

write.csv(designed, file.path(python_folder, "designed.csv"), row.names = FALSE)
# Eight noisy markers of age, which modifies the effect, and eight of nodes.
panel <- withr::with_seed(2, {
  markers <- scale(trial[rep(c("age", "nodes"), each = 8)]) + rnorm(300 * 16, sd = 0.5)
  data.frame(trial[c("time", "status", "arm")], m = unname(round(markers, 3)))
})
write.csv(panel, file.path(python_folder, "panel.csv"), row.names = FALSE)
run_reference("designs.py")

questions <- list(
  simple = list(fit = quick_fit, type = "rmst"),
  competing = list(fit = competing_fit, type = "risk_difference", cause = factor(c("alive", "death"))[2]),
  delayed = list(fit = delayed_fit, type = "survival", start = 0.2)
)
for (name in names(questions)) {
  test_that(paste("every call gives Python's answer under the", name, "design"), {
    fit <- questions[[name]]$fit
    type <- questions[[name]]$type
    cause <- questions[[name]]$cause
    start <- questions[[name]]$start
    asked <- function(call, ..., horizon = 1) {
      call(fit, ..., type = type, horizon = horizon, cause = cause, start = start)
    }
    new <- designed[1:4, ]
    expect_test_agrees(asked(fdd_average_effect, 0.9), name, "average")
    expect_test_agrees(asked(fdd_average_effect, subset = age > 50), name, "older")
    treated <- fdd_average_effect(fit, type = "hr", subset = "treated", cause = cause)
    expect_test_agrees(treated, name, "treated")
    expect_test_agrees(asked(fdd_heterogeneity_test, 0.9), name, "heterogeneity")
    expect_agrees(asked(fdd_modifiers), name, "modifiers")
    expect_agrees(asked(fdd_subgroups, ~ grade + age, level = 0.9), name, "subgroups")
    expect_agrees(fdd_subgroups(fit, list(age = c(45, 60), nodes = 2), cause = cause), name, "cuts")
    expect_agrees(asked(fdd_subgroups, designed$centre), name, "labels")
    expect_agrees(asked(fdd_risk_groups, groups = 3, level = 0.9), name, "risk")
    expect_agrees(asked(fdd_projection, ~ age + grade, level = 0.9), name, "projection")
    expect_agrees(list(score = unname(asked(fdd_scores))), name, "scores")
    expect_agrees(fdd_hazard_ratio_over_time(fit, level = 0.9, cause = cause), name, "periods")
    expect_agrees(fdd_hazard_ratio_over_time(fit, new, cause = cause), name, "own-periods")
    expect_agrees(asked(fdd_effects, new, horizon = c(0.5, 1))[-1], name, "horizons")
    expect_equal(c(asked(predict, new, horizon = c(0.5, 1))), from_python(name, "horizons")$estimate)
    expect_agrees(asked(fdd_effects, new, proportional = TRUE), name, "transform")
    expect_equal(unname(asked(predict, new, proportional = TRUE)), from_python(name, "transform")$estimate)
    curves <- function(...) fdd_curves(fit, new, c(0.5, 1), ..., cause = cause, start = start)
    expect_agrees(curves(level = 0.9), name, "curves")
    expect_agrees(curves(proportional = TRUE), name, "transform-curves")
    digits <- function(text) gsub("[^0-9]", "", paste(text, collapse = ""))
    described <- summary(fit, horizon = 1.25, start = start)
    expected <- readLines(file.path(python_folder, paste0(name, "-summary.txt")))
    expect_equal(digits(described$text), digits(expected))
    validation <- asked(fdd_validate, outside, level = 0.9)
    # A one-sided p-value is small where the statistic is on the side that the test names.
    for (test in validation[c("effect", "ranking")]) {
      expect_equal(test$p.value < 0.5, (test$statistic[[1]] < 0) == (test$alternative == "less"))
    }
    ranking <- validation$ranking
    expect_test_agrees(ranking, name, "ranking")
    expect_agrees(ranking$curve, name, "ranking-curve")
  })
}

test_that("folders of correlated markers are Python's", {
  fit <- quick(Surv(time, status) ~ ., panel, arm)
  folders <- fdd_importance(fit, grouped = TRUE)
  expect_agrees(folders, "panel", "importance")
  expect_setequal(strsplit(folders$members[1], ", ")[[1]], paste0("m.", 1:8))
  expect_agrees(fdd_modifiers(fit), "panel", "modifiers")
  file <- withr::local_tempfile(fileext = ".svg")
  plot(fit, "trees", file = file)
  expect_match(readLines(file), "m\\.[0-9]", all = FALSE)
  plot(fit, "importance", grouped = TRUE, file = file)
  expect_match(readLines(file), "m.1 +7", fixed = TRUE, all = FALSE)
  expect_refusal(fdd_importance(fit, local = TRUE, grouped = TRUE), "not both")
})

test_that("the score on other patients is Python's", {
  expect_agrees(list(score = fdd_score(quick_fit, outside)), "score")
  expect_refusal(fdd_score(quick_fit), "Give newdata")
})

test_that("a cause reaches predict and the generics, even as a ratio", {
  on_death <- fdd_effects(competing_fit, cause = "death")$estimate
  expect_gt(max(abs(on_death - predict(competing_fit))), 0.1)
  expect_equal(unname(predict(competing_fit, cause = "death")), on_death)
  expect_equal(broom::augment(competing_fit, cause = "death")$.fitted, on_death)
  average <- fdd_average_effect(competing_fit, cause = "death")
  expect_match(average$data.name, "for 'death'")
  expect_equal(unname(coef(competing_fit, cause = "death")), unname(average$estimate))
  expect_equal(c(confint(competing_fit, cause = "death")), c(average$conf.int))
  expect_refusal(fdd_scores(competing_fit, horizon = 1, cause = "alive"), "'relapse', 'death' or 'all'")
})

test_that("on colon, with death competing, incidences follow survfit and ratios coxph", {
  patients <- subset(colon, etype == 1 & rx != "Lev")
  died <- subset(colon, etype == 2 & rx != "Lev")$status
  patients$cause <- factor(ifelse(patients$status == 1, 1, 2 * died), 0:2, c("alive", "recurrence", "death"))
  patients$rx <- droplevels(patients$rx)
  formula <- Surv(time, cause) ~ age + node4 + extent
  fit <- quick(formula, patients, rx, event_value = "recurrence", competing = "death")
  classical <- summary(survfit(Surv(time, cause) ~ rx, patients), times = 1825)
  for (cause in c("recurrence", "death")) {
    state <- match(cause, classical$states)
    average <- fdd_average_effect(fit, type = "risk_difference", horizon = 1825, cause = cause)
    expect_lt(abs(average$estimate - diff(classical$pstate[, state])), average$stderr)
    incidence <- 1 - colMeans(fdd_curves(fit, times = 1825, cause = cause)[c("control", "treated")])
    expect_true(all(abs(incidence - classical$pstate[, state]) < classical$std.err[, state]))
    event <- patients$cause == cause
    cox <- coxph(Surv(time, event) ~ rx + age + node4 + extent, patients)
    expect_lt(abs(coef(fit, cause = cause) - coef(cox)[[1]]), sqrt(cox$var[1, 1]) / 2)
  }
})

test_that("on the time scale of age, split or whole, the average effect follows coxph", {
  patients <- transform(mgus2, end = age + futime / 12, male = sex == "M")
  patients <- patients[c("id", "age", "end", "death", "male")]
  patients$spike <- replace(mgus2$mspike, is.na(mgus2$mspike), 1.2)
  pieces <- survSplit(Surv(age, end, death) ~ ., patients, cut = c(70, 80))
  fit <- quick(Surv(age, end, death) ~ spike, pieces, male, id = id)
  cox <- coxph(Surv(age, end, death) ~ male + spike, pieces, id = id)
  expect_equal(c(nobs(fit), fit$nevent), c(nrow(patients), cox$nevent))
  expect_lt(abs(coef(fit) - coef(cox)[[1]]), sqrt(cox$var[1, 1]) / 2)
  classical <- summary(survfit(Surv(age, end, death) ~ male, pieces, id = id, start.time = 70), times = 80)
  average <- fdd_average_effect(fit, type = "survival", horizon = 80, start = 70)
  expect_lt(abs(average$estimate - diff(classical$surv)), average$stderr)
  expect_match(average$data.name, "from 70 up to 80")
  expect_refusal(fdd_scores(fit, horizon = 80), "Give start=")
  late <- fdd_average_effect(fit, subset = pieces$spike > 1)
  expect_equal(late$estimate, fdd_average_effect(fit, subset = patients$spike > 1)$estimate)
})

test_that("with event_value alone, an absolute scale warns with a call that runs", {
  three <- transform(designed, cause = factor(cause, c(levels(cause), "unused", "transplant")))
  three$cause[three$cause == "relapse" & three$patient %% 7 == 0] <- "transplant"
  fit <- fdd(by_cause, three, arm, event_value = "relapse", folds = 2, readings = "trend")
  said <- tryCatch(predict(fit, type = "risk_difference", horizon = 1), fddstat_warning = conditionMessage)
  mended <- eval(str2lang(regmatches(said, regexpr("fdd\\(.*\\)(?=, or with)", said, perl = TRUE))))
  expect_equal(mended$causes, c("relapse", "death", "transplant"))
  expect_silent(fdd_average_effect(mended, type = "risk_difference", horizon = 1))
  expect_match(gsub("\\s+", " ", summary(fit)$text), 'competing = c("death", "transplant"))', fixed = TRUE)
})

test_that("the advice never takes censoring for a competing cause", {
  expect_advice <- function(labels, event_value, advice) {
    fit <- quick(by_cause, transform(designed, cause = labels), arm, event_value = event_value)
    expect_warning(fdd_curves(fit, times = 1), paste0("fdd(..., event_value = ", advice, ")"), fixed = TRUE)
  }
  code <- as.integer(designed$cause)
  expect_advice(code - 1, 1, "1, competing = 2")
  expect_advice(factor(c("none", "relapse", "death")[code]), "relapse", '"relapse", competing = "death"')
  expect_advice(factor(code, labels = c("well", "ill", "moved")), "ill", '"ill", competing = "moved"')
  expect_advice(c("well", "ill", "moved")[code], "ill", '"ill", competing = c(...)')
})

test_that("both designs give Python's results, and a model file keeps them", {
  for (name in c("competing", "delayed")) {
    fit <- get(paste0(name, "_fit"))
    loaded <- fdd_load(file.path(python_folder, paste0(name, ".fdd")))
    expect_same_fit(fit, loaded)
    expect_equal(fit[c("roles", "causes")], loaded[c("roles", "causes")])
    expect_equal(formula(fit), formula(loaded), ignore_formula_env = TRUE)
    expect_equal(fdd_validate(fit, outside)$value, fdd_validate(loaded, outside)$value)
  }
  expect_equal(competing_fit$causes, c("relapse", "death"))
  expect_equal(delayed_fit$roles$entry, "start")
})

test_that("Surv objects mean what the calls do", {
  made <- designed
  made$y <- with(made, Surv(time, cause))
  response <- update(usual, y ~ .)
  expect_same_fit(quick(response, made, arm, event_value = "relapse", competing = "death"), competing_fit)
  expect_refusal(quick(response, made, arm), "'relapse', 'death'.*event_value.*competing")
  made$y <- with(made, Surv(start, time, status))
  expect_same_fit(quick(response, made, arm), delayed_fit)
})

test_that("event_value alone censors the other statuses, blank ones too", {
  expected <- quick(update(usual, Surv(time, cause == "relapse") ~ .), designed, arm)
  expect_same_fit(expect_silent(quick(by_cause, designed, arm, event_value = "relapse")), expected)
  blank <- transform(designed, cause = sub("alive", "", cause))
  expect_same_fit(quick(by_cause, blank, arm, event_value = "relapse", competing = list()), expected)
  expect_refusal(quick(by_cause, designed, arm, event_value = "relapse", competing = "x"), "'x' does not")
})

test_that("a fit that knows its event as `status == value` still validates", {
  fit <- quick(update(usual, Surv(time, cause == "relapse") ~ .), designed, arm)
  earlier <- fit
  earlier$formula[[2]] <- quote(Surv(time, cause))
  earlier$design$event_value <- "relapse"
  expect_equal(fdd_validate(earlier, outside)$value, fdd_validate(fit, outside)$value)
})

test_that("with id, the rows of survSplit give the result of each patient's one", {
  fit <- expect_silent(quick(Surv(start, time, status) ~ ., split, arm, id = patient))
  expect_same_fit(fit, delayed_fit)
  expect_named(predict(fit), row.names(split)[!duplicated(split$patient, fromLast = TRUE)])
  expect_output(print(fit), paste(nrow(split) - 300, "rows were joined"))
  changing <- transform(split, nodes = nodes + (start > 0.5))
  expect_refusal(quick(delayed, changing, arm, id = "patient"), "'nodes' changes")
})

test_that("a start at or after the stop is refused by row, whatever na.action", {
  late <- transform(designed, start = replace(start, 7, time[7]))
  expect_refusal(quick(delayed, late, arm, na.action = na.omit), "row names: 7")
  expect_refusal(quick(usual, designed, arm, entry = "start"), "Surv\\(start, stop, event\\)")
})

test_that("rows that are not patients are pointed out, with columns that the formula left unused", {
  renamed <- setNames(split, sub("start", "from", names(split)))
  expect_warning(quick(usual, renamed, arm), "Surv\\(from, stop, event\\).*id='patient'")
  endpoints <- rbind(cbind(designed, end = "first"), transform(designed, time = 2 * time, end = "last"))
  expect_warning(fit <- quick(usual, endpoints, arm, id = patient), "'patient' repeats.*'end' tells")
  expect_same_fit(fit, quick(usual, endpoints, arm, cluster = patient))
})
