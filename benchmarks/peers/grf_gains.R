# For grf_gains.py:  Rscript grf_gains.R HORIZON, in a folder with train.csv and new.csv.

horizon <- as.numeric(commandArgs(trailingOnly = TRUE))
train <- read.csv("train.csv")
new <- read.csv("new.csv")
forest <- grf::causal_survival_forest(
  as.matrix(train[names(new)]), train$time, train$treated, train$event,
  horizon = horizon, failure.times = seq(0, horizon, length.out = 50), num.threads = 1, seed = 1
)
found <- predict(forest, as.matrix(new), estimate.variance = TRUE, num.threads = 1)
write.table(
  cbind(found$predictions, sqrt(found$variance.estimates)), "gains.txt",
  row.names = FALSE, col.names = FALSE
)
