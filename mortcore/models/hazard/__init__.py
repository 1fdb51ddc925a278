"""The discrete-time hazard with a break in its baseline (Dendramis, Tzavalis and Adraktas)."""
