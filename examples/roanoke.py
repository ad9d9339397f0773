"""Roanoke's daily volumes from its land use, against 504 counts and the agency's own model.

The data is that of Virginia DOT and the RVTPO. GEOTRAFFIC_DATA names the folder that holds it.
"""

import os
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import geotraffic as gt

here = Path(__file__).parent
data = Path(os.environ.get("GEOTRAFFIC_DATA", here.parents[1] / "shared" / "data")) / "roanoke"

roads, study = data / "links_shape.shp", tomllib.loads((here / "roanoke.toml").read_text())
given = {"trip_ends": data / "gmns" / "zones.csv", "counts": roads}


def theil_u(model, count):
    return np.linalg.norm(model - count) / (np.linalg.norm(model) + np.linalg.norm(count))


result = gt.distribute(roads, config=study, adjust="counts", **given)
print(result.tables["comparison"][["method", "theil_u", "rmse_percent", "scored_on"]].to_string())
agency = pd.read_csv(data / "gmns" / "links_vol.csv").query("AAWDT > 0")
print(f"The agency's model: U = {theil_u(agency['mpo_vol_total'], agency['AAWDT']):.3f}")
result.save("out/roanoke")

# Choosing the delay curves is a fit too, so the choice must not need the fold that is left out.
usual = gt.distribute(roads, config=study | {"road_types": {}}, **given).tables["count_errors"]
counts = result.tables["count_errors"].assign(usual=usual["model"])
for fold in range(1, 6):
    rest = counts[counts["fold"] != fold]
    chosen, other = (theil_u(rest[column], rest["count"]) for column in ("before", "usual"))
    print(f"Without fold {fold}: U = {chosen:.3f} with these curves, {other:.3f} with the default")
