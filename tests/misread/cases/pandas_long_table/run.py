import pandas as pd

import equicenter as ec

problem = ec.Problem.from_matrix(pd.read_csv("times.csv"), 1)
result = ec.solve(problem, gap=0, time_limit=4)
print(result.centers, result.cost, result.status)
