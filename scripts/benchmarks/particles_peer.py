"""Time the bootstrap filter of the `particles` package. It imports nothing of svjax, so any Python can run it.

Arguments: a text file of returns, mu, phi, sigma and the number of particles. Prints seconds and log-likelihood.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import state_space_models


def main(file: str, mu: str, phi: str, sigma: str, count: str) -> None:
    model = state_space_models.StochVol(mu=float(mu), rho=float(phi), sigma=float(sigma))
    y, seconds = np.loadtxt(file), []
    for days in (200, len(y), len(y), len(y)):  # the first run compiles its resampler
        smc = particles.SMC(fk=state_space_models.Bootstrap(ssm=model, data=y[:days]), N=int(count), collect="off")
        start = time.perf_counter()
        smc.run()
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": float(np.median(seconds[1:])), "loglik": float(smc.logLt)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
