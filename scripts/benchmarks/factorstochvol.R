# One chain of factorstochvol with N(0, 1) loadings, and otherwise its default priors and interweaving.
# Usage: Rscript factorstochvol.R RETURNS OUT FACTORS SEED DRAWS BURN_IN
# Writes each draw of the last day's covariance (its lower triangle), and prints the seconds spent, burn-in included.
args <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.table(args[1]))
loadNamespace("factorstochvol")
set.seed(as.integer(args[4]))
seconds <- system.time(
  fit <- factorstochvol::fsvsample(y, factors = as.integer(args[3]), draws = as.integer(args[5]),
                                   burnin = as.integer(args[6]), priorfacloadtype = "normal", priorfacload = 1,
                                   keeptime = "last", runningstore = 0, quiet = TRUE)
)[["elapsed"]]
last <- factorstochvol::covmat(fit)[, , , 1]
write.table(t(apply(last, 3, function(m) m[lower.tri(m, diag = TRUE)])), args[2], row.names = FALSE, col.names = FALSE)
cat(seconds, "\n")
