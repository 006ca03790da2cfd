# Starting Python, on first use.

session <- new.env(parent = emptyenv())

# The same number as PROTOCOL in the Python package's wire.
protocol <- 6L

setup_advice <- paste(
  "Run fdd_setup(python = \"/path/to/python\") to pick a Python that has fddstat,",
  "or fdd_setup(source = \"/path/to/the/fddstat/folder\") to install it."
)

python_fault <- function(...) {
  fail(..., class = "fddstat_python_error")
}

# Evaluates `code` with these environment variables, and then puts back the user's own.
with_variables <- function(variables, code) {
  if (!length(variables)) return(code)
  before <- Sys.getenv(names(variables), NA, names = TRUE)
  on.exit({
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  do.call(Sys.setenv, as.list(variables))
  code
}

# R CMD check sets this variable where a package may use only two cores.
core_limits <- function() {
  if (tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")) return(NULL)
  limits <- c("LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
  limits <- limits[!Sys.getenv(limits) %in% c("1", "2")]
  stats::setNames(rep("2", length(limits)), limits)
}

start_python <- function() {
  check_named_python()
  with_variables(c(RETICULATE_MINICONDA_ENABLED = "FALSE"), {
    choice <- c(RETICULATE_PYTHON = python_to_start())
    tryCatch(with_variables(choice, reticulate::py_config()), error = function(error) {
      python_fault("Python could not be started: ", trimws(conditionMessage(error)), "\n", setup_advice)
    })
  })
}

import_wire <- function() {
  if (!reticulate::py_available()) start_python()
  python <- quoted(reticulate::py_config()$python)
  remedy <- paste(setup_advice, "Then restart R.")
  wire <- tryCatch(reticulate::import("fddstat.r._wire"), error = function(error) {
    cause <- strsplit(trimws(conditionMessage(error)), "\n", fixed = TRUE)[[1]][1]
    python_fault("R is using the Python at ", python, ", which cannot load fddstat (", cause, "). ", remedy)
  })
  if (!identical(wire$PROTOCOL, protocol)) {
    python_fault(
      "The fddstat in the Python at ", python, " is of another version than this R package. ",
      "Install both from the same source, then restart R."
    )
  }
  wire
}

python_wire <- function() {
  if (is.null(session$wire)) session$wire <- with_variables(core_limits(), import_wire())
  session$wire
}

fdd_available <- function() {
  tryCatch(!is.null(python_wire()), fddstat_python_error = function(error) FALSE)
}
