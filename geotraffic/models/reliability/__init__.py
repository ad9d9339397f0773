"""Model 2: route choice and network reliability (Nakagawa, Iida and Wakabayashi)."""
