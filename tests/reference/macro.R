# Writes macro.csv and macro.json. Run from this folder: Rscript macro.R
library(urca)
set.seed(11)
n <- 90
u <- 8 + cumsum(rnorm(n, 0.05, 0.3))
r <- 6 + cumsum(rnorm(n, 0, 0.25))
y <- -2 + 0.3 * u + 0.35 * r + as.numeric(arima.sim(list(ar = 0.6), n, sd = 0.15))
data <- round(data.frame(y, u, r), 4)
write.csv(data, "macro.csv", row.names = FALSE)

johansen <- lapply(2:4, function(k) {
  trace <- ca.jo(data, type = "trace", ecdet = "none", K = k)
  eigen <- ca.jo(data, type = "eigen", ecdet = "none", K = k)
  list(order = k, trace = rev(trace@teststat), eigen = rev(eigen@teststat),
       eigenvalue = trace@lambda, vector = unname(trace@V[, 1]))
})
adf <- sapply(0:8, function(k) ur.df(data$y, type = "drift", lags = k)@teststat[1])

back <- function(x) c(NA, head(x, -1))
change <- function(x) x - back(x)
gap <- as.matrix(data) %*% johansen[[1]]$vector
ecm <- with(data, lm(change(y) ~ back(gap - mean(gap)) + back(change(y)) + change(u) + change(r)))
table <- unname(coef(summary(ecm)))
jsonlite::write_json(list(johansen = johansen, adf = adf, estimate = table[, 1], std_error = table[, 2]),
                     "macro.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
