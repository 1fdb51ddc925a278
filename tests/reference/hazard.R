# Writes hazard.json: glm and sandwich on hazard_panel.csv, a simulated book. Run from this folder.
suppressMessages({library(jsonlite); library(sandwich)})
p <- read.csv("hazard_panel.csv")
d <- p$time - p$start + 1
phi <- cbind(d, d^2, log(d), log(d)^2)
after <- p$time >= 13
p$base <- cbind(phi * !after, phi * after)
p$year <- factor((p$time - 1) %/% 4)
p$kind <- relevel(factor(p$kind), "b")
p$x1 <- p$x[match(paste(p$loan, p$time - 1), paste(p$loan, p$time))]
p$band <- cut(p$x, c(-Inf, -0.5, 0.5, Inf))
series <- tapply(p$macro, p$time, mean)
p$change <- series[as.character(p$time - 1)] - series[as.character(p$time - 3)]
p$high <- p$flag * p$x1 * (p$x1 >= 0.2)
p$both <- p$x * p$macro
out <- list()
for (link in c("logit", "cloglog")) {
  m <- glm(bad ~ base + year + kind + change + x1 + band + high + both, binomial(link), p,
           control = glm.control(epsilon = 1e-15, maxit = 200))
  m <- update(m, start = coef(m))  # so that the weights are those of the final estimates
  used <- p[rownames(m$model), ]
  cluster <- function(by) sqrt(diag(vcovCL(m, cluster = by, type = "HC0", cadjust = TRUE)))
  out[[link]] <- list(rows = nobs(m), loglik = as.numeric(logLik(m)), null = -m$null.deviance / 2,
                      aic = AIC(m), bic = BIC(m), estimate = coef(m), fitted = head(fitted(m), 20),
                      model = sqrt(diag(vcov(m))), robust = sqrt(diag(vcovHC(m, "HC0"))),
                      loan = cluster(used$loan), period = cluster(used$time))
}
write_json(out, "hazard.json", auto_unbox = TRUE, digits = 12)
