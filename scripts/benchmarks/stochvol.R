# One chain of stochvol under its default priors. Usage: Rscript stochvol.R MODEL RETURNS OUT SEED DRAWS BURN_IN
# Prints the seconds spent sampling, burn-in included.
args <- commandArgs(trailingOnly = TRUE)
y <- scan(args[2], quiet = TRUE)
heavy <- args[1] == "t"
loadNamespace("stochvol")
set.seed(as.integer(args[4]))
seconds <- system.time(
  fit <- stochvol::svsample(y, draws = as.integer(args[5]), burnin = as.integer(args[6]),
                            priornu = if (heavy) 0.1 else 0, keeptime = "last", quiet = TRUE)
)[["elapsed"]]
write.csv(as.matrix(fit$para[[1]])[, c("mu", "phi", "sigma", if (heavy) "nu")], args[3], row.names = FALSE)
cat(seconds, "\n")
