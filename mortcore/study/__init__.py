"""An analyst's choices and the results that follow from them, with no Streamlit."""
