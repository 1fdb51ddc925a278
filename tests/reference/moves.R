# Writes moves.json from moves.csv, a book drawn by tests/chains.py. Run from this folder. Needs jsonlite.
d <- read.csv("moves.csv")
n <- nrow(d)
d$next_dpd <- ifelse(c(d$loan[-1] == d$loan[-n], FALSE), c(d$dpd[-1], NA), NA)
d$next_prepaid <- c(d$prepaid[-1], NA)
told <- function(from, better, worse) {
  rows <- subset(d, dpd == from & prepaid == 0 & next_prepaid == 0 & next_dpd %in% c(better, worse))
  m <- glm(next_dpd == worse ~ 0 + credit_score + log(period - origination + 2) + factor(period), binomial, rows,
           control = glm.control(epsilon = 1e-13, maxit = 100))
  list(estimate = unname(coef(m)[1:2]), std_error = unname(sqrt(diag(vcov(m)))[1:2]), loglik = as.numeric(logLik(m)))
}
jsonlite::write_json(list(`30` = told(30, 0, 60), `60` = told(60, 0, 90)), "moves.json", digits = NA, auto_unbox = TRUE)
