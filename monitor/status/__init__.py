"""What is shown of a portfolio, alike in the API, the metrics, the pages and the reports."""
