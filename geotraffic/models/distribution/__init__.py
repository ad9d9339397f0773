"""Model 3: distribution and assignment together (Miyagi, Nonoyama and Yoshida)."""
