-- The daemon's session at its MQTT broker. One row at most.

CREATE TABLE broker_session (
    path VARCHAR NOT NULL,   -- where this file was when the row was written; a copy is elsewhere
    inode VARCHAR NOT NULL,  -- with the name of the host
    salt VARCHAR NOT NULL,   -- goes into the client id: empty for an original, set for a copy
    client_id VARCHAR,       -- the last that subscribed; NULL with the embedded broker
    lost TIMESTAMP,          -- when a session was last found to be gone
    loss VARCHAR             -- and what was said of it
);
