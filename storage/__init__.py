"""DuckDB and nothing else: the schema, its migrations and every query."""
