"""Roanoke's daily volumes from its land use, against 504 counts and the agency's own model.

The data is that of Virginia DOT and the RVTPO. GEOTRAFFIC_DATA names the folder that holds it.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import geotraffic as gt

here = Path(__file__).parent
data = Path(os.environ.get("GEOTRAFFIC_DATA", here.parents[1] / "shared" / "data")) / "roanoke"

result = gt.distribute(
    data / "links_shape.shp",
    trip_ends=data / "gmns" / "zones.csv",
    counts=data / "links_shape.shp",
    config=here / "roanoke.toml",
    adjust="counts",
)
print(result.tables["comparison"][["method", "theil_u", "rmse_percent", "scored_on"]].to_string())

agency = pd.read_csv(data / "gmns" / "links_vol.csv").query("AAWDT > 0")
model, count = agency["mpo_vol_total"], agency["AAWDT"]
theil_u = np.linalg.norm(model - count) / (np.linalg.norm(model) + np.linalg.norm(count))
print(f"The agency's model: Theil's U = {theil_u:.3f}")
result.save("out/roanoke")
