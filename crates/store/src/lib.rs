//! Postgres, Redis and object storage, on behalf of one lab at a time.
