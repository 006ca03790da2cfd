\name{fdd_setup}
\alias{fdd_setup}
\alias{fdd_available}
\title{Install or Pick the Python Package}
\description{
Run this once. With \code{source}, it installs the Python package into a virtual environment of its
own. With \code{python} alone, it picks a Python that already has it. Later sessions remember the
choice. If the environment variable \env{RETICULATE_PYTHON} names a Python that has fddstat, this
step is not needed. Repeat it with \code{source} to update.

\code{fdd_available} starts Python if it can, and says whether fddstat is ready. It installs nothing.
}
\usage{
fdd_setup(source = NULL, python = NULL,
          folder = file.path(tools::R_user_dir("fddstat", "data"), "venv"))
fdd_available()
}
\arguments{
  \item{source}{The folder that holds fddstat's \file{pyproject.toml}, a wheel, or the URL of its git
    repository.}
  \item{python}{A Python 3.11 or later, or the folder of a virtual environment. With \code{source},
    the one from which to make the environment.}
  \item{folder}{Where to make the environment.}
}
\details{
Python starts at the first call that needs it, and R can start only one. \env{RETICULATE_PYTHON} and
\code{reticulate::use_python} take precedence over this choice, which is kept in
\code{tools::R_user_dir("fddstat", "config")}. An active virtual environment or a \file{.venv} folder
does not. With no choice, the first Python found that has fddstat is used: reticulate's own pick, then
those on the path, then those where Homebrew, python.org, pyenv, uv and conda install.
}
\value{
\code{fdd_setup}: the path of the Python, invisibly. \code{fdd_available}: \code{TRUE} or \code{FALSE}.
}
\examples{
ready <- fdd_available()
\dontrun{
fdd_setup(source = "~/fddstat")
fdd_setup(python = "~/fddstat/.venv")
}
}
