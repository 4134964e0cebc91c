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

-- Changes of basis that the intake concluded. The same batch has their rows in `actions`, and they
-- stand for as long as those are not withdrawn.
CREATE TABLE basis_changes (
    batch BIGINT NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,     -- the first on the new basis
    through DATE NOT NULL,  -- the last of the download: the ex-day is no later
    split DOUBLE NOT NULL,  -- earlier closes came divided by split x rebase
    rebase DOUBLE NOT NULL
);
