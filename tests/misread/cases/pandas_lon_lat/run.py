import pandas as pd

import equicenter as ec

homes, sites = pd.read_csv("homes.csv"), pd.read_csv("sites.csv")
problem = ec.Problem.from_points(homes, 1, candidates=sites, metric="haversine")
result = ec.solve(problem, gap=0, time_limit=4)
print(result.centers, result.cost, result.status)
