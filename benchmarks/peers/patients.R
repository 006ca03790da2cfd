# Runs one peer for patients.py:  Rscript patients.R PEER FOLDER [SETTING=NUMBER ...]
# FOLDER holds train.csv and test.csv. It receives estimates.txt and seconds.txt.

covariate_matrix <- function(patients) {
  as.matrix(patients[setdiff(names(patients), c("time", "event", "treated"))])
}

has_times <- function(patients) "time" %in% names(patients)

# Its predictions are above zero where treatment helps.
grow_grf <- function(train, settings) {
  x <- covariate_matrix(train)
  if (!has_times(train)) {
    return(grf::causal_forest(x, 1 - train$event, train$treated, num.threads = 1, seed = 1))
  }
  grf::causal_survival_forest(
    x, train$time, train$treated, train$event,
    horizon = settings$horizon,
    failure.times = seq(0, settings$horizon, length.out = settings$grid),
    num.threads = 1, seed = 1
  )
}

run_grf <- function(train, test, settings) {
  predict(grow_grf(train, settings), covariate_matrix(test), num.threads = 1)$predictions
}

run_grf_intervals <- function(train, test, settings) {
  predict(grow_grf(train, settings), estimate.variance = TRUE, num.threads = 1)$predictions
}

standardised <- function(train, test) {
  x <- scale(covariate_matrix(train))
  list(x = x, new_x = scale(covariate_matrix(test), attr(x, "scaled:center"), attr(x, "scaled:scale")))
}

run_lasso <- function(train, test, settings) {
  both <- standardised(train, test)
  lasso_effect(train, both$x, both$new_x, settings)
}

# On the components above Marchenko and Pastur's edge, and at least two.
run_pc_lasso <- function(train, test, settings) {
  both <- standardised(train, test)
  found <- prcomp(both$x)
  edge <- (1 + sqrt(ncol(both$x) / nrow(both$x)))^2
  kept <- seq_len(max(sum(found$sdev^2 > edge), 2))
  axes <- sweep(found$rotation[, kept], 2, found$sdev[kept], "/")
  lasso_effect(train, both$x %*% axes, both$new_x %*% axes, settings)
}

lasso_effect <- function(train, x, new_x, settings) {
  design <- function(x, treated) cbind(treated, x, (treated - 0.5) * x)
  fit <- glmnet::cv.glmnet(
    design(x, train$treated),
    if (has_times(train)) survival::Surv(train$time, train$event) else train$event,
    family = if (has_times(train)) "cox" else binomial("cloglog"),
    penalty.factor = c(0, rep(1, 2 * ncol(x))),
    nfolds = settings$folds, nlambda = settings$penalties, lambda.min.ratio = settings$least_penalty
  )
  log_hazard <- function(arm) predict(fit, design(new_x, arm), s = "lambda.min")
  drop(log_hazard(1) - log_hazard(0))
}

run_model4you <- function(train, test, settings) {
  train$treated <- factor(train$treated)
  modifiers <- reformulate(colnames(covariate_matrix(train)))
  if (has_times(train)) {
    model <- survival::survreg(survival::Surv(time, event) ~ treated, data = train)
    log_hr <- function(fit) -coef(fit)[[2]] / fit$scale
  } else {
    model <- glm(event ~ treated, family = binomial("cloglog"), data = train)
    log_hr <- function(fit) coef(fit)[[2]]
  }
  forest <- model4you::pmforest(model, data = train, zformula = modifiers, ntree = settings$trees)
  as.numeric(model4you::pmodel(forest, newdata = test, OOB = FALSE, fun = log_hr, return_attr = NULL))
}

arguments <- commandArgs(trailingOnly = TRUE)
peer <- switch(arguments[1],
  grf = list(run = run_grf, package = "grf"),
  grf_intervals = list(run = run_grf_intervals, package = "grf"),
  lasso = list(run = run_lasso, package = "glmnet"),
  pc_lasso = list(run = run_pc_lasso, package = "glmnet"),
  model4you = list(run = run_model4you, package = "model4you")
)
setwd(arguments[2])
pairs <- read.table(text = arguments[-(1:2)], sep = "=")
settings <- as.list(setNames(pairs[[2]], pairs[[1]]))
train <- read.csv("train.csv")
test <- read.csv("test.csv")

# Loading packages and files is not charged to the peer.
library(survival)
library(peer$package, character.only = TRUE)
set.seed(1)
spent <- system.time(estimates <- peer$run(train, test, settings))
writeLines(sprintf("%.17g", estimates), "estimates.txt")
writeLines(format(spent[["user.self"]] + spent[["sys.self"]]), "seconds.txt")
