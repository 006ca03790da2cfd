# For benchmarks.decisions:  Rscript decisions.R HORIZON, in a folder with train.csv and new.csv.
# Writes grf's estimate of each treated arm's effect on the outcome, or on the risk by the horizon.

horizon <- as.numeric(commandArgs(trailingOnly = TRUE))
train <- read.csv("train.csv")
new <- as.matrix(read.csv("new.csv"))
x <- as.matrix(train[colnames(new)])
effects <- if ("event" %in% names(train)) {
  forest <- grf::causal_survival_forest(
    x, train$y, train$arm, train$event, target = "survival.probability", horizon = horizon,
    failure.times = seq(0, max(train$y), length.out = 50), num.threads = 1, seed = 1
  )
  -predict(forest, new, num.threads = 1)$predictions
} else if (max(train$arm) > 1) {
  forest <- grf::multi_arm_causal_forest(x, train$y, factor(train$arm), num.threads = 1, seed = 1)
  predict(forest, new, num.threads = 1)$predictions[, , 1]
} else {
  forest <- grf::causal_forest(x, train$y, train$arm, num.threads = 1, seed = 1)
  predict(forest, new, num.threads = 1)$predictions
}
write.table(effects, "effects.txt", row.names = FALSE, col.names = FALSE)
