\name{fdd_report}
\alias{fdd_report}
\title{Write the Report}
\description{
Writes one self-contained HTML file: how much treatment helps, who benefits, how far to trust that, the
data, and a methods paragraph.
}
\usage{
fdd_report(fit, file, validation = NULL, patients = FALSE, horizon = NULL,
           start = NULL, subgroups = NULL, data = NULL, type = NULL, decision = NULL)
}
\arguments{
  \item{fit}{A fit from \code{\link{fdd}} or \code{\link{fdd_load}}.}
  \item{file}{The file to write. An earlier one stays whole if writing fails.}
  \item{validation}{A result of \code{\link{fdd_validate}}, to include.}
  \item{patients}{Whether to list individual patients.}
  \item{horizon, start}{As in \code{\link{summary.fdd}}. By default, those of \code{validation}.}
  \item{subgroups}{\argSubgroups}
  \item{decision}{A result of \code{\link{fdd_decide}}, to include after the verdict.}
  \item{type}{\argGainType}
  \item{data}{\argData}
}
\value{
\code{file}, invisibly.
}
\examples{
\dontshow{if (fdd_available()) withAutoprint(\{}
fit <- fdd(Surv(rfstime, status) ~ age + nodes + pgr, data = gbsg, treatment = "hormon")
fdd_report(fit, file.path(tempdir(), "gbsg.html"), horizon = 1825, subgroups = ~ meno + age)
\dontshow{\})}
}
