"""Time-series models of an aggregate default rate, after Alves and Ribeiro."""
