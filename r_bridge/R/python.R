# Finding and starting Python, on first use.

session <- new.env(parent = emptyenv())

# The same number as PROTOCOL in the Python package's wire.
protocol <- 1L

setup_advice <- paste(
  "Run fdd_setup(python = \"/path/to/python\") to pick a Python that has fddstat,",
  "or fdd_setup(source = \"/path/to/the/fddstat/folder\") to install it."
)

python_fault <- function(...) {
  fail(..., class = "fddstat_python_error")
}

choice_file <- function() {
  file.path(tools::R_user_dir("fddstat", "config"), "python")
}

chosen_python <- function() {
  if (file.exists(choice_file())) readLines(choice_file(), n = 1, warn = FALSE) else character()
}

# The executable, given itself, its environment's folder or a command on the PATH.
# A link is not followed, since that would lead out of a virtual environment.
python_executable <- function(python) {
  python <- path.expand(python)
  inside <- file.path(python, c("bin/python", "Scripts/python.exe", "python.exe"))
  found <- c(inside, python, unname(Sys.which(python)))
  found <- found[utils::file_test("-f", found)]
  if (!length(found)) return(python)
  file.path(normalizePath(dirname(found[1]), winslash = "/"), basename(found[1]))
}

run_python <- function(python, ...) {
  arguments <- shQuote(c(...))
  # R puts the system's libraries first, so another Python would load the system's libpython and lose ssl.
  libraries <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(libraries)) {
    folders <- strsplit(libraries, ":", fixed = TRUE)[[1]]
    is_system <- grepl("^(/usr)?/lib(64)?(/[^/]*-linux-[^/]*)?/?$", folders)
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!is_system], collapse = ":"))
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
  }
  output <- tryCatch(
    suppressWarnings(system2(python, arguments, stdout = TRUE, stderr = TRUE, input = "")),
    error = function(error) structure(conditionMessage(error), status = 1L)
  )
  list(ok = is.null(attr(output, "status")), output = as.character(output))
}

# Why a Python cannot serve, or NULL. It is asked in a process of its own, since R can start only one.
python_problem <- function(python, needs_package = TRUE) {
  if (!utils::file_test("-f", python)) return("does not exist")
  answer <- run_python(python, "-c", paste(
    "import sys",
    "print('python', sys.version_info >= (3, 11))",
    "sys.path = list(filter(None, sys.path))",
    "from fddstat import __version__",
    "print('found fddstat')",
    sep = "; "
  ))$output
  if (!any(startsWith(answer, "python ") | startsWith(answer, "('python'"))) return("does not run as Python")
  if (!"python True" %in% answer) return("is older than Python 3.11")
  if (needs_package && !"found fddstat" %in% answer) "does not have the Python package fddstat"
}

check_named_python <- function() {
  named <- Sys.getenv("RETICULATE_PYTHON")
  # Later versions of reticulate take this word in place of a path.
  if (!nzchar(named) || named == "managed") return(invisible())
  problem <- python_problem(python_executable(named))
  if (!is.null(problem)) {
    python_fault(
      "RETICULATE_PYTHON names ", quoted(named), ", which ", problem, ". ",
      "Point it at a Python that has fddstat, or unset it. ", setup_advice
    )
  }
}

start_python <- function() {
  check_named_python()
  # As a fallback, fdd_setup()'s choice gives way to reticulate::use_python() and its like.
  settings <- c(RETICULATE_MINICONDA_ENABLED = "FALSE")
  if (!nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    settings <- c(settings, RETICULATE_PYTHON_FALLBACK = chosen_python())
  }
  settings <- settings[!nzchar(Sys.getenv(names(settings)))]
  if (length(settings)) do.call(Sys.setenv, as.list(settings))
  on.exit(Sys.unsetenv(as.character(names(settings))))
  tryCatch(reticulate::py_config(), error = function(error) {
    python_fault("Python could not be started: ", trimws(conditionMessage(error)), "\n", setup_advice)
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
  if (is.null(session$wire)) session$wire <- import_wire()
  session$wire
}
