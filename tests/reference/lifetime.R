# Writes lifetime.csv and lifetime.json. Run from this folder.
suppressMessages({library(jsonlite); library(survival)})
set.seed(7)
n <- 600
d <- data.frame(ltv = round(rnorm(n, 75, 12), 1), money = round(rnorm(n, 2e8, 3e6)), kind = sample(c("a", "a", "b", "c"), n, TRUE))
life <- ceiling(exp(4 - 0.02 * (d$ltv - 75) + 5e-8 * (d$money - 2e8) + 0.3 * (d$kind == "b") + 0.5 * rlogis(n)))
d$months <- pmin(life, sample(10:90, n, TRUE))
d$bad <- as.integer(life == d$months)
d$entry <- floor(d$months * runif(n) * rbinom(n, 1, 0.5))
write.csv(d, "lifetime.csv", row.names = FALSE)
out <- list()
for (dist in c("loglogistic", "weibull", "lognormal")) {
  m <- survreg(Surv(months, bad) ~ ltv + money + kind, d, dist = dist, control = survreg.control(rel.tolerance = 1e-13))
  v <- vcov(m)
  slope <- c(0, 1, 0, 0, 0, -coef(m)[2]) / m$scale
  out[[dist]] <- list(estimate = unname(coef(m)), std_error = unname(sqrt(diag(v))), scale = m$scale, loglik = m$loglik[2],
                      aic = AIC(m), ltv_odds_error = sqrt(drop(slope %*% v %*% slope)))
}
km <- summary(survfit(Surv(entry, months, bad) ~ 1, d))
out$kaplan_meier <- list(at_risk = km$n.risk, survival = km$surv, lower = km$lower, upper = km$upper)
write_json(out, "lifetime.json", auto_unbox = TRUE, digits = I(14))
