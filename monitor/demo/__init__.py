"""`tailwatch demo`: a real daemon and broker, replaying the autumn of 2008."""
