"""Model 5: the best split between car and bus (Matsui, Yamashita and Kuroda)."""
