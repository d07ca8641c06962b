import pandas as pd

import equicenter as ec

times = pd.read_csv("times.csv", index_col="zone")
people = pd.read_csv("people.csv", index_col="zone")["people"]
problem = ec.Problem.from_matrix(times, 1, weights=people)
result = ec.solve(problem, gap=0, time_limit=4)
print(result.centers, result.cost, result.status)
