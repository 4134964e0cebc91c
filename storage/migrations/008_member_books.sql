-- What a portfolio with members held: a tree of their books, from each date on.
CREATE TABLE member_books (
    portfolio VARCHAR NOT NULL,
    since DATE,  -- NULL for the members last configured, with their opening books
    book JSON NOT NULL
);
