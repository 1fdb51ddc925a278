"""Our Plotly figures as PNG pictures. Plotly needs a browser to draw them, and matplotlib does not."""
