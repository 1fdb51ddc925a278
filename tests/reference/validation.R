# Writes validation.json: pROC and OptimalCutpoints on scores.csv, which is simulated. Run from this folder.
suppressMessages({library(jsonlite); library(pROC); library(OptimalCutpoints)})
d <- read.csv("scores.csv")
curves <- lapply(d[c("tied", "smooth")], function(s) roc(d$y, s, direction = "<", quiet = TRUE))
out <- list()
for (score in names(curves)) {
  cuts <- lapply(c("Youden", "ROC01", "SpEqualSe", "MaxSpSe"), function(rule) {
    best <- optimal.cutpoints(score, "y", 0, rule, d)[[rule]]$Global$optimal.cutoff
    c(best$cutoff[1], best$Se[1], best$Sp[1])
  })
  out[[score]] <- list(auc = as.numeric(ci.auc(curves[[score]])), cuts = cuts)
}
test <- roc.test(curves$tied, curves$smooth, method = "delong")
out$delong <- c(test$statistic, test$p.value)
write_json(out, "validation.json", auto_unbox = TRUE, digits = 13)
