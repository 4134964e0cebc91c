-- Times are UTC. What came in is only ever appended to; views pick the current revisions.

CREATE TABLE identity (id VARCHAR NOT NULL);
INSERT INTO identity VALUES (replace(uuid()::VARCHAR, '-', ''));

CREATE TABLE batches (
    id BIGINT NOT NULL,
    channel VARCHAR NOT NULL,  -- mqtt, http, import, watch or config
    source VARCHAR,            -- a file's name
    received TIMESTAMP NOT NULL
);

CREATE TABLE closes (
    batch BIGINT NOT NULL,
    item INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    close DOUBLE NOT NULL,
    confirmed BOOLEAN NOT NULL
);

CREATE VIEW prices AS
SELECT date, symbol, close, confirmed, batch FROM closes
QUALIFY row_number() OVER (PARTITION BY symbol, date ORDER BY batch DESC, item DESC) = 1;

CREATE TABLE actions (
    batch BIGINT NOT NULL,
    item INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    amount DOUBLE NOT NULL
);

CREATE TABLE books (
    batch BIGINT NOT NULL,
    item INTEGER NOT NULL,
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    book JSON NOT NULL,
    effective DATE  -- later than date if it came after live forecasts had been scored
);

CREATE TABLE watched_files (source VARCHAR PRIMARY KEY, digest VARCHAR NOT NULL);

CREATE TABLE portfolios (
    name VARCHAR PRIMARY KEY,
    created DATE NOT NULL,
    opening_book JSON NOT NULL,
    configured_book JSON NOT NULL,
    seen_batch BIGINT NOT NULL,
    closed_through DATE,
    status JSON
);

CREATE TABLE flags (
    portfolio VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    portfolio VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    definition VARCHAR NOT NULL,  -- JSON; another definition is another series
    basis VARCHAR NOT NULL,       -- JSON; another basis means going over every day again
    levels DOUBLE[] NOT NULL,
    active BOOLEAN NOT NULL,
    leads BOOLEAN NOT NULL,
    history_through DATE,
    through DATE                  -- the rows up to this close agree with the stored prices
);

CREATE TABLE risks (
    series INTEGER NOT NULL,
    as_of DATE NOT NULL,
    level DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    var DOUBLE NOT NULL,
    es DOUBLE NOT NULL,
    uncalibrated_var DOUBLE NOT NULL,
    uncalibrated_es DOUBLE NOT NULL,
    backfilled BOOLEAN NOT NULL,
    issued TIMESTAMP NOT NULL,
    PRIMARY KEY (series, as_of, level)
);

CREATE TABLE superseded_risks AS SELECT *, issued AS superseded FROM risks;

CREATE TABLE distributions (
    series INTEGER NOT NULL,
    as_of DATE NOT NULL,
    quantiles DOUBLE[] NOT NULL  -- of the P&L, at 61 normal scores from -3.75 to 3.75
);

CREATE TABLE outcomes (
    series INTEGER NOT NULL,
    as_of DATE NOT NULL,
    date DATE NOT NULL,
    pnl DOUBLE NOT NULL,
    pit DOUBLE NOT NULL,
    drivers JSON NOT NULL,
    scored TIMESTAMP NOT NULL,
    PRIMARY KEY (series, as_of)
);

CREATE TABLE restated_outcomes AS SELECT *, scored AS restated FROM outcomes;

CREATE VIEW all_forecasts AS
SELECT s.portfolio, s.model, r.as_of, o.date, r.level, r.value, r.var, r.es, o.pnl,
       o.pnl < -r.var AS exceeded, o.pit, r.uncalibrated_var, r.uncalibrated_es, r.backfilled,
       r.series, s.active AND list_contains(s.levels, r.level) AS current
FROM risks r
JOIN series s ON s.id = r.series
LEFT JOIN outcomes o ON o.series = r.series AND o.as_of = r.as_of;

CREATE VIEW forecasts AS SELECT * EXCLUDE (current) FROM all_forecasts WHERE current;

CREATE VIEW exceedances AS SELECT * FROM forecasts WHERE exceeded;

CREATE TABLE backtests (
    series INTEGER NOT NULL,
    as_of DATE NOT NULL,
    level DOUBLE NOT NULL,
    days INTEGER NOT NULL,  -- the window
    observations INTEGER NOT NULL,
    exceedances INTEGER NOT NULL,
    zone VARCHAR,
    result JSON NOT NULL
);

-- What else was shown with a day's forecasts. The last one for a day is the one that stood.
CREATE TABLE briefs (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    issued TIMESTAMP NOT NULL,
    brief JSON NOT NULL
);

CREATE TABLE refits (
    series INTEGER NOT NULL,
    as_of DATE NOT NULL,
    seconds DOUBLE NOT NULL,
    finished TIMESTAMP NOT NULL,
    failures JSON NOT NULL,
    parts JSON NOT NULL  -- each margin's form, parameters and residual tests, and the copula
);

CREATE TABLE checkpoints (series INTEGER NOT NULL, as_of DATE NOT NULL, state VARCHAR NOT NULL);

CREATE TABLE alerts (
    number BIGINT NOT NULL,
    id VARCHAR PRIMARY KEY,
    portfolio VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    severity VARCHAR NOT NULL,
    date DATE,
    raised TIMESTAMP NOT NULL,
    summary VARCHAR NOT NULL,
    details JSON NOT NULL,
    condition VARCHAR,  -- names a lasting condition
    cleared BOOLEAN NOT NULL
);

CREATE TABLE outbox (alert VARCHAR NOT NULL, channel VARCHAR NOT NULL);
