-- Each configuration that has been run: its settings that are not defaults, without secrets.
CREATE TABLE configurations (
    number BIGINT NOT NULL,
    applied TIMESTAMP NOT NULL,
    settings JSON NOT NULL
);
