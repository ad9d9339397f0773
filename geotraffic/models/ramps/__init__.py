"""Model 4: the spacing of ramps and the flat toll of an urban expressway (Fukuyama)."""
