"""The dashboard's entry point: `streamlit run app.py`."""

from mortcore.dashboard.shell import run_app

run_app()
