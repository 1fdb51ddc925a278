"""Books larger than one machine, on Dask. Nothing else imports Dask, and only a cluster's user imports this."""
