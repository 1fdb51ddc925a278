# Three rows as SAS and Stata files, written by haven. Run in this folder.
tape <- data.frame(
  id = c("007", "007", "12"),
  month = as.Date(c("2012-01-31", "2012-02-29", "2012-01-31")),
  default = c(0, 1, 0),
  ltv = c(80.5, NA, 60)
)
haven::write_sas(tape, "tape.sas7bdat")
haven::write_xpt(tape, "tape.xpt", version = 5)
haven::write_dta(tape, "tape.dta")
