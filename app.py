"""The dashboard's entry point: `streamlit run app.py`.

Streamlit imports this file once, for the server, and runs it as a script to draw each page.
"""

import streamlit as st

if __name__ == "__main__":
    from mortcore.dashboard import start

    start.frame()
    from mortcore.dashboard.shell import run_app

    run_app()
elif __name__ != "__mp_main__":  # a restarted Dask worker imports this script too
    from mortcore.dashboard import server

    server.check_settings()
    app = st.App(__file__, lifespan=server.lifespan, middleware=server.MIDDLEWARE)
