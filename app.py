"""The dashboard's entry point: `streamlit run app.py`."""

from mortcore.dashboard.shell import run_app

if __name__ == "__main__":  # a restarted Dask worker imports this script too
    run_app()
