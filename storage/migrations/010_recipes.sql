-- The version of its model's method that made each forecast and each checkpoint.
ALTER TABLE risks ADD COLUMN recipe INTEGER DEFAULT 1;
ALTER TABLE superseded_risks ADD COLUMN recipe INTEGER DEFAULT 1;
ALTER TABLE checkpoints ADD COLUMN recipe INTEGER DEFAULT 1;

CREATE OR REPLACE VIEW all_forecasts AS
SELECT s.portfolio, s.model, r.as_of, o.date, r.level, r.value, r.var, r.es, o.pnl,
       o.pnl < -r.var AS exceeded, o.pit, r.uncalibrated_var, r.uncalibrated_es, r.backfilled,
       r.series, s.active AND list_contains(s.levels, r.level) AS current,
       a.pnl AS actual_pnl, a.pnl < -r.var AS actual_exceeded, r.recipe
FROM risks r
JOIN series s ON s.id = r.series
LEFT JOIN outcomes o ON o.series = r.series AND o.as_of = r.as_of
LEFT JOIN actual_pnl a ON a.portfolio = s.portfolio AND a.date = o.date;

CREATE OR REPLACE VIEW forecasts AS SELECT * EXCLUDE (current) FROM all_forecasts WHERE current;

CREATE OR REPLACE VIEW exceedances AS SELECT * FROM forecasts WHERE exceeded;
