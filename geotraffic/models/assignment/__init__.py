"""The equilibrium of cars, trucks and other classes (Kawakami, Hirobata and Xu)."""
