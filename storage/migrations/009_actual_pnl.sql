-- Actual P&L as it was sent. `withdrawn` and `repeated` are batches, as in `closes`.
CREATE TABLE sent_pnl (
    batch BIGINT NOT NULL,
    item INTEGER NOT NULL,
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    pnl DOUBLE NOT NULL,
    withdrawn BIGINT,
    repeated BIGINT
);

CREATE VIEW actual_pnl AS
SELECT portfolio, date, max_by(pnl, (batch, item)) AS pnl FROM sent_pnl WHERE withdrawn IS NULL
GROUP BY portfolio, date;

CREATE OR REPLACE VIEW all_forecasts AS
SELECT s.portfolio, s.model, r.as_of, o.date, r.level, r.value, r.var, r.es, o.pnl,
       o.pnl < -r.var AS exceeded, o.pit, r.uncalibrated_var, r.uncalibrated_es, r.backfilled,
       r.series, s.active AND list_contains(s.levels, r.level) AS current,
       a.pnl AS actual_pnl, a.pnl < -r.var AS actual_exceeded
FROM risks r
JOIN series s ON s.id = r.series
LEFT JOIN outcomes o ON o.series = r.series AND o.as_of = r.as_of
LEFT JOIN actual_pnl a ON a.portfolio = s.portfolio AND a.date = o.date;

CREATE OR REPLACE VIEW forecasts AS SELECT * EXCLUDE (current) FROM all_forecasts WHERE current;

CREATE OR REPLACE VIEW exceedances AS SELECT * FROM forecasts WHERE exceeded;
