"""The choices and defaults that the single functions share with the settings."""

from typing import Literal

Model = Literal["nb", "bernoulli", "normal", "none"]
TreatAs = Literal["counts", "unnormalized", "normalized"]
Test = Literal["moments", "permutation", "sequential", "normal"]
PairTest = Literal[Test, "spatial"]
LocalTest = Literal["normal", "permutation"]
Alternative = Literal["greater", "less", "two-sided"]
LoshPower = Literal[1, 2]
DepthModel = Literal["classes", "bernoulli"]
TypeNull = Literal["expression", "labels", "receiver"]
Species = Literal["human", "mouse"]
DatabaseName = Literal["harreman", "cellchat", "core"]
ComplexMean = Literal["arithmetic", "geometric"]
Orientation = Literal["cells-by-genes", "genes-by-cells"]

NEIGHBOURS = 6
PERMUTATIONS = 1000
SEED = 0
FDR = 0.05
THRESHOLD_SD = 1.0
SMALLEST_GROUP = 3
MAX_CONTROL_SHARE = 0.1
LOSH_POWER: Literal[2] = 2
