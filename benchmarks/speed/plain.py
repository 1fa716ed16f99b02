"""What a user would write in place of rca-tui: python plain.py NORMAL.csv INCIDENT.csv"""

import sys

import numpy as np
import pandas as pd
from sklearn.covariance import ShrunkCovariance

normal, incident = (pd.read_csv(path).drop(columns="time", errors="ignore") for path in sys.argv[1:])
names = normal.columns[normal.std() > 0]
healthy, faulty = (
    ((f[names] - normal[names].mean()) / normal[names].std()).fillna(0) for f in (normal, incident)
)
xi = faulty.to_numpy() @ ShrunkCovariance().fit(healthy).precision_
print(pd.Series(np.abs(xi).max(axis=0), names).sort_values(ascending=False).head(10))
