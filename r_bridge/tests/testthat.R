library(testthat)
library(fddstat)

# The tests need the real Python package. They may be skipped on a laptop, never in CI.
if (nzchar(Sys.getenv("RETICULATE_PYTHON")) || Sys.getenv("CI") == "true") {
  test_check("fddstat")
} else {
  message("Skipped every test: RETICULATE_PYTHON does not name a Python that has fddstat.")
}
