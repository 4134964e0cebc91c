-- A withdrawal is a batch. It deletes nothing: the rows that it takes back get its number in
-- `withdrawn`. `repeated` is a later batch that brought the same row, which was not stored twice.

ALTER TABLE closes ADD withdrawn BIGINT;
ALTER TABLE closes ADD repeated BIGINT;
ALTER TABLE actions ADD withdrawn BIGINT;
ALTER TABLE actions ADD repeated BIGINT;
ALTER TABLE books ADD withdrawn BIGINT;
ALTER TABLE books ADD repeated BIGINT;

CREATE OR REPLACE VIEW prices AS
SELECT date, symbol, close, confirmed, batch FROM closes WHERE withdrawn IS NULL
QUALIFY row_number() OVER (PARTITION BY symbol, date ORDER BY batch DESC, item DESC) = 1;

-- Forecasts that rest on something withdrawn, until they have been made again.
CREATE TABLE outdated_forecasts (series INTEGER NOT NULL, as_of DATE NOT NULL);

CREATE TABLE superseded_refits AS SELECT *, finished AS superseded FROM refits LIMIT 0;
CREATE TABLE superseded_briefs AS SELECT *, issued AS superseded FROM briefs LIMIT 0;
