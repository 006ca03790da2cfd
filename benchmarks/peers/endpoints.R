# grf's causal forest on train.csv and new.csv in the working folder, with its defaults and one thread.
train <- read.csv("train.csv")
new <- read.csv("new.csv")
loadNamespace("grf")
seconds <- system.time({
  forest <- grf::causal_forest(train[names(new)], train$y, train$treated, num.threads = 1, seed = 1)
  found <- predict(forest, new, estimate.variance = TRUE, num.threads = 1)
})
half <- qnorm(0.975) * sqrt(found$variance.estimates)
rows <- cbind(found$predictions, found$predictions - half, found$predictions + half, sum(seconds[1:2]))
write.table(rows, "effects.txt", row.names = FALSE, col.names = FALSE)
