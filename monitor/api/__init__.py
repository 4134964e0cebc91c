"""The work behind both `import tailwatch` and the commands.

prices and options (study) -> checked closes (reading) -> forecasts (runs) -> answers (asking)

`functions`, `client`, `keywords`, `frames` and `results` are the side that faces Python.
"""
