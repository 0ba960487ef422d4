"""The 2-Wasserstein distance between two clouds, and where the first point's mass goes."""

import numpy as np

import circuitlp

rng = np.random.default_rng(0)
X, Y = rng.normal(size=(500, 3)), rng.normal(size=(400, 3)) + 2

result = circuitlp.transport(None, None, X, Y)
print(result.status, "distance", np.sqrt(result.objective))
shares = result.plan[[0]] * len(X)
print("the point", X[0], "moves on average to", (shares @ Y)[0])
