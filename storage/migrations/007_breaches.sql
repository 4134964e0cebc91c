-- Breaches of risk limits. The engine writes the first table, and people the second.

CREATE TABLE breaches (
    id BIGINT NOT NULL,
    portfolio VARCHAR NOT NULL,
    "limit" VARCHAR NOT NULL,
    terms VARCHAR NOT NULL,     -- the limit in words, when it was last over
    opened DATE NOT NULL,
    closed DATE,
    outcome VARCHAR,            -- cured, limit edited, limit removed or withdrawn
    days INTEGER NOT NULL,      -- business days open
    peak_use DOUBLE NOT NULL,
    escalated BOOLEAN NOT NULL, -- whether it has alerted for staying open
    daily_use JSON NOT NULL     -- the highest use published as of each close
);

-- Only ever appended to. A breach shows its latest.
CREATE TABLE acknowledgements (
    breach BIGINT NOT NULL,
    comment VARCHAR NOT NULL,
    acknowledged TIMESTAMP NOT NULL,
    route VARCHAR NOT NULL      -- command, http or page
);
