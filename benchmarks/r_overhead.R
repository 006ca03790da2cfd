# The R half of r_overhead.py: one timed fit for each line of standard input.

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages(library(fddstat, lib.loc = folder))
trial <- read.csv(file.path(folder, "table.csv"))
requests <- file("stdin", "r")
while (length(readLines(requests, n = 1))) {
  seconds <- system.time(fdd(Surv(time, event) ~ ., trial, treatment = "treated", n_jobs = 1))
  cat(seconds[["elapsed"]], seconds[["user.self"]] + seconds[["sys.self"]], "\n")
  flush(stdout())
}
