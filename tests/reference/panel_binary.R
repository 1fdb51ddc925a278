# Writes panel_binary.csv, which is simulated, and panel_binary.json: R's fits to it. Run from this folder.
suppressMessages({library(jsonlite); library(brglm2); library(survival); library(lme4)})
set.seed(5)
loans <- 160
sizes <- sample(c(1, 1, 2, 2, 3, 4, 7), loans, TRUE)
loan <- rep(seq_len(loans), sizes)
effect <- rnorm(loans)[loan]
d <- data.frame(loan, year = 2005 + sequence(sizes), arrears = round(4 + rnorm(length(loan)) - 0.4 * effect, 2),
                ltv = round(runif(length(loan), 50, 130)), guaranteed = rbinom(loans, 1, 0.4)[loan])
d$cure <- with(d, as.integer(2 - 0.3 * arrears - 0.008 * ltv + 0.4 * guaranteed + 0.8 * effect + rnorm(nrow(d)) > 0))
write.csv(d[sample(nrow(d)), ], "panel_binary.csv", row.names = FALSE)
d$mean_arrears <- ave(d$arrears, loan)
d$mean_ltv <- ave(d$ltv, loan)
figures <- function(fit, rows = TRUE) {
  table <- coef(summary(fit))[rows, ]
  list(estimate = unname(table[, 1]), std_error = unname(sqrt(diag(as.matrix(vcov(fit))))[rows]),
       loglik = as.numeric(logLik(fit)))
}
pooled <- glm(cure ~ arrears + ltv + guaranteed, binomial, d, epsilon = 1e-14)
fixed <- glm(cure ~ 0 + arrears + ltv + factor(loan), binomial, d, method = "brglmFit", type = "AS_mean",
             epsilon = 1e-10, maxit = 2000, slowit = 0.5)
stopifnot(fixed$converged)
conditional <- clogit(cure ~ arrears + ltv + strata(loan), d, method = "exact")
# lme4's numerical Hessian needs drivers of like size, so LTV goes in by hundreds and is scaled back.
probit <- function(formula) glmer(formula, d, binomial("probit"), nAGQ = 25,
                                  control = glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9)))
mixed <- function(fit) {
  scale <- ifelse(grepl("ltv", names(fixef(fit))), 100, 1)
  out <- figures(fit)
  list(estimate = out$estimate / scale, std_error = out$std_error / scale, loglik = out$loglik,
       sigma = unname(getME(fit, "theta")))
}
random <- probit(cure ~ arrears + I(ltv / 100) + guaranteed + (1 | loan))
mundlak <- probit(cure ~ arrears + I(ltv / 100) + guaranteed + mean_arrears + I(mean_ltv / 100) + (1 | loan))
wald <- function(gap, variance) as.numeric(gap %*% solve(as.matrix(variance), gap))
d$eta <- predict(pooled)
wider <- update(pooled, . ~ . + eta:arrears + eta:ltv + eta:guaranteed)
write_json(list(
  pooled = figures(pooled), fixed = c(figures(fixed, 1:2), list(effects = unname(coef(fixed)[-(1:2)]))),
  conditional = figures(conditional), random = mixed(random), mundlak = mixed(mundlak),
  wald = wald(fixef(mundlak)[5:6], vcov(mundlak)[5:6, 5:6]),
  hausman = wald(coef(conditional) - coef(pooled)[2:3], vcov(conditional) - vcov(pooled)[2:3, 2:3]),
  ratio = 2 * as.numeric(logLik(random) - logLik(update(pooled, family = binomial("probit")))),
  score = anova(pooled, wider, test = "Rao")$Rao[2]
), "panel_binary.json", auto_unbox = TRUE, digits = 12)
