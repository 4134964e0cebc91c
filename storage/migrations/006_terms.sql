-- What a portfolio's books are valued by: instruments' terms, and curves.
CREATE TABLE terms (
    portfolio VARCHAR NOT NULL,
    replaced DATE,  -- the close from which others count; NULL for those in force
    terms JSON NOT NULL
);
