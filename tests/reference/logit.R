# Writes logit.csv and logit.json. Run from this folder. Needs jsonlite, sandwich, brglm2, survival and Zelig.
suppressMessages({library(jsonlite); library(sandwich); library(brglm2)})
set.seed(7)
n <- 500
d <- data.frame(ltv = round(rnorm(n, 80, 15), 1), balance = round(5e6 + rnorm(n, 0, 6e4)),
                jobless = sample(4:10, n, TRUE), region = sample(c("a", "b", "c"), n, TRUE, c(.5, .3, .2)))
d$bad <- rbinom(n, 1, plogis(-7 + .04 * d$ltv + 6e-6 * (d$balance - 5e6) + .25 * d$jobless + .5 * (d$region == "b")))
d$insured <- as.integer(d$bad == 0 & runif(n) < .05)
write.csv(d, "logit.csv", row.names = FALSE)
f <- bad ~ ltv + balance + jobless + region
tight <- glm.control(epsilon = 1e-13, maxit = 100)
told <- function(m, v = vcov(m)) list(estimate = unname(coef(m)), std_error = unname(sqrt(diag(v))), loglik = as.numeric(logLik(m)))
zelig <- function(...) list(estimate = unname(coef(suppressWarnings(eval(substitute(
  Zelig::relogit(cbind(bad, 1 - bad) ~ ltv + balance + jobless + region, d, ...)))))))
m <- glm(f, binomial, d, control = tight)
empty <- glm(bad ~ 1, binomial, d, control = tight)
d$w <- ifelse(d$bad == 1, .03 / mean(d$bad), .97 / (1 - mean(d$bad)))
weighted <- glm(f, quasibinomial, d, weights = w, control = tight)
firth <- glm(update(f, ~ . + insured), binomial, d, method = "brglmFit", type = "AS_mean", epsilon = 1e-9, maxit = 500)
pairs <- survival::concordance(d$bad ~ predict(glm(bad ~ jobless, binomial, d)))$count
b <- coef(m)[-1]
second <- add1(glm(bad ~ jobless, binomial, d, control = tight), f, test = "Rao")
write_json(list(
  plain = told(m), robust = told(m, sandwich(m)), firth = told(firth),
  weighted = told(weighted, sandwich(weighted))[1:2],
  bias = zelig(), weighted_bias = zelig(tau = .03, case.control = "weighting"),
  prior = zelig(tau = .03, case.control = "prior", bias.correct = FALSE),
  tests = list(lr = empty$deviance - m$deviance, score = anova(empty, m, test = "Rao")$Rao[2],
               wald = drop(b %*% solve(vcov(m)[-1, -1], b, tol = 0)), aic = AIC(m), bic = BIC(m),
               concordant = pairs[["concordant"]] / sum(pairs[1:3]), tied = pairs[["tied.x"]] / sum(pairs[1:3])),
  after_jobless = as.list(setNames(second$Rao, rownames(second))[-1])
), "logit.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
