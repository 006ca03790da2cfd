# Lints every R file under the folder given, by the rules in its .lintr.
# Hidden and built folders are left out.

root <- normalizePath(commandArgs(trailingOnly = TRUE)[1])
options(lintr.linter_file = file.path(root, ".lintr"))
files <- list.files(root, pattern = "\\.(R|Rmd)$", recursive = TRUE)
files <- files[!grepl("^(build|dist|site|benchmarks/cache)/|\\.Rcheck/", files)]
lints <- lapply(file.path(root, files), lintr::lint)
for (found in Filter(length, lints)) print(found)
cat("lintr:", sum(lengths(lints)), "problems in", length(files), "files\n")
quit(status = as.integer(!length(files) || any(lengths(lints) > 0)))
