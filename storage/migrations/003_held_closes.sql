-- Closes that came in and don't count until they are confirmed. No row is ever deleted.
CREATE TABLE held_closes (
    batch BIGINT NOT NULL,
    item INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    close DOUBLE NOT NULL,
    reason VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    settled BIGINT,   -- the batch that released or replaced it
    withdrawn BIGINT  -- the batch that withdrew it
);
