ALTER TABLE labs
    ADD storage_bytes       bigint NOT NULL DEFAULT 10000000000000,
    ADD queued_runs         bigint NOT NULL DEFAULT 100000,
    ADD running_runs        bigint NOT NULL DEFAULT 1000,
    ADD requests_per_minute bigint NOT NULL DEFAULT 3000000;

-- Whether the lab may take one more worker. Claims pass here one at a time, and the count is a
-- statement of its own so that it sees the claim before.
CREATE FUNCTION may_start(lab uuid, wanted queue) RETURNS boolean LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    IF wanted <> 'runs' THEN
        RETURN true;
    END IF;
    PERFORM pg_advisory_xact_lock(hashtextextended('claim ' || lab, 0));
    RETURN (SELECT running_runs FROM labs WHERE id = lab) > (
        SELECT count(*) FROM tasks WHERE queue = wanted AND lab_id = lab AND leased_until >= now()
    );
END $$;

CREATE TYPE key_role AS ENUM ('read', 'write', 'owner');

ALTER TABLE keys
    ALTER lab_id SET DEFAULT current_lab(),
    ADD name       text NOT NULL DEFAULT 'first key',
    ADD role       key_role NOT NULL DEFAULT 'owner',
    ADD expires_at timestamptz,
    ADD revoked_at timestamptz,
    ADD UNIQUE (lab_id, id);

-- A browser holds a token of its own, so the key that it signed in with is kept nowhere.
CREATE TABLE sessions (
    sha256     bytea PRIMARY KEY,
    key_id     uuid NOT NULL REFERENCES keys ON DELETE CASCADE,
    expires_at timestamptz NOT NULL
);
CREATE INDEX ON sessions (key_id);

CREATE TABLE audit (
    id         uuid PRIMARY KEY,
    lab_id     uuid NOT NULL REFERENCES labs ON DELETE CASCADE,
    -- Null for the operator.
    key_id     uuid,
    method     text NOT NULL,
    path       text NOT NULL,
    status     integer,
    created    uuid,
    request_id uuid NOT NULL,
    at         timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON audit (lab_id, id);

-- What was created under each idempotency key. A row commits together with what it names.
CREATE TABLE receipts (
    name        bytea PRIMARY KEY,
    lab_id      uuid NOT NULL DEFAULT current_lab() REFERENCES labs ON DELETE CASCADE,
    fingerprint bytea NOT NULL,
    salt        bytea NOT NULL,
    created     uuid NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON receipts (lab_id, created_at);

-- The prefixes in object storage that are this database's to tidy. A row outlives its lab for a
-- while, so that the lab's objects go even if the store was away when it was deleted.
CREATE TABLE prefixes (
    lab_id     uuid PRIMARY KEY,
    tidy_at    timestamptz NOT NULL DEFAULT now() + interval '1 hour',
    deleted_at timestamptz
);
INSERT INTO prefixes SELECT id FROM labs;

-- What a recording takes in object storage: its files, its signal, and the zip if it is the first.
ALTER TABLE recordings ADD bytes bigint NOT NULL DEFAULT 0;
UPDATE recordings SET bytes =
    (SELECT coalesce(sum((file->>'bytes')::bigint), 0) FROM jsonb_array_elements(files) AS file)
    + CASE WHEN archive->>'upload' = id::text THEN (archive->>'bytes')::bigint ELSE 0 END
    + coalesce(
        4 * jsonb_array_length(description->'channels') * (description->>'n_samples')::bigint
            * coalesce((description->>'n_epochs')::bigint, 1),
        0
    );

-- Deleting a dataset has to find its runs.
CREATE INDEX runs_of_dataset ON runs (dataset_id);

ALTER TABLE labs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_lab ON labs USING (id = current_lab());
DO $$
DECLARE
    owned text;
BEGIN
    FOREACH owned IN ARRAY ARRAY['keys', 'audit', 'receipts'] LOOP
        EXECUTE format('ALTER TABLE %I ENABLE ROW LEVEL SECURITY', owned);
        EXECUTE format('CREATE POLICY own_lab ON %I USING (lab_id = current_lab())', owned);
    END LOOP;
END $$;

-- A lab cannot change its quotas or its audit log, nor read the hash of a key.
GRANT SELECT ON labs, audit TO evoked_lab;
GRANT INSERT ON keys, receipts TO evoked_lab;
GRANT SELECT (id, lab_id, name, role, expires_at, revoked_at, created_at), UPDATE (revoked_at)
    ON keys TO evoked_lab;
