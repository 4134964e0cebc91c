"""HTML for the dashboard and the reports. Charts are SVG, drawn here and styled by CSS."""
