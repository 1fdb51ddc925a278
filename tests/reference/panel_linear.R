# Writes panel_linear.csv, which is simulated, and panel_linear.json from it. Run from this folder.
suppressMessages({library(jsonlite); library(plm); library(sandwich); library(lmtest)})
set.seed(5)
sizes <- sample(1:7, 120, TRUE, c(6, 4, 3, 2, 1, 1, 1))
loan <- rep(seq_along(sizes), sizes); n <- length(loan); effect <- rnorm(120, 0, 0.1)[loan]
d <- data.frame(loan, year = unlist(lapply(sizes, function(k) sort(sample(2008:2016, k)))),
                ltv = round(0.9 + 0.2 * effect + rnorm(120, 0, 0.1)[loan] + rnorm(n, 0, 0.1), 4),
                arrears = rpois(n, 6), guaranteed = rbinom(120, 1, 0.4)[loan])
d$loss <- round(with(d, 0.3 * ltv + 0.01 * arrears - 0.1 * guaranteed + effect + rnorm(n, 0, 0.06 * ltv)), 5)
write.csv(d[sample(n), ], "panel_linear.csv", row.names = FALSE)

p <- pdata.frame(d, c("loan", "year")); f <- loss ~ ltv + arrears + guaranteed
fits <- lapply(c(pooled = "pooling", fixed = "within", random = "random"), function(m) plm(f, p, model = m))
figures <- function(fit, v) unname(coeftest(fit, v)[, c(1, 2, 4)])
out <- lapply(fits, function(fit) list(model = figures(fit, vcov(fit)), r2 = r.squared(fit),
                                       arellano = figures(fit, vcovHC(fit, method = "arellano", type = "HC0"))))
out$fixed$effects <- as.numeric(fixef(fits$fixed)); out$random$effects <- as.numeric(ranef(fits$random))
out$variances <- as.numeric(ercomp(fits$random)$sigma2)
lags <- function(rows) floor(4 * (rows / 100)^(2 / 9))
out$pooled$hac <- figures(fits$pooled, vcovNW(fits$pooled, maxlag = lags(n)))
ols <- lm(f, d); origin <- lm(update(f, ~ . - 1), d)
out$white_errors <- figures(ols, sandwich::vcovHC(ols, "HC0"))
out$one_series <- figures(ols, NeweyWest(ols, lag = lags(n), prewhite = FALSE))
out$origin <- figures(origin, vcov(origin))
tests <- list(pFtest(fits$fixed, fits$pooled), plmtest(fits$pooled, type = "bp"), phtest(fits$fixed, fits$random),
              bptest(ols, ~ (ltv + arrears + guaranteed)^2 + I(ltv^2) + I(arrears^2), data = d))
out$tests <- lapply(tests, function(t) as.numeric(c(t$statistic, t$p.value)))
out$durbin_watson <- as.numeric(pbnftest(fits$fixed)$statistic)
repeated <- sizes[loan] > 1
out$tau <- c(cor(resid(ols), d$ltv, method = "kendall"),
             cor(as.numeric(resid(fits$fixed))[repeated], d$ltv[repeated], method = "kendall"),
             cor(out$fixed$effects, as.numeric(tapply(d$ltv, loan, mean)), method = "kendall"))

high <- as.numeric(d$loss > 0.3); band <- factor(d$year %% 3)
out$screening <- lapply(list(
  chisq.test(band, high, correct = FALSE), wilcox.test(d$ltv[high == 1], d$ltv[high == 0]),
  kruskal.test(d$loss, band), cor.test(d$arrears, d$loss, method = "kendall")
), function(t) as.numeric(c(if (is.null(t$estimate)) t$statistic else t$estimate, t$p.value)))
write_json(out, "panel_linear.json", auto_unbox = TRUE, digits = I(13))
