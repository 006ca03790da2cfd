"""The drawing behind `fddstat.plot` and the report. Each function fills the axes that it is given."""
