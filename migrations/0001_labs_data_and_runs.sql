-- Whatever is done for a lab runs as `evoked_lab`, with the lab's id in `evoked.lab`.
-- Roles belong to the cluster, so another database may have made this one already.
DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'evoked_lab') THEN
        CREATE ROLE evoked_lab NOLOGIN NOSUPERUSER NOBYPASSRLS;
        GRANT evoked_lab TO CURRENT_USER;
    ELSIF NOT pg_has_role('evoked_lab', 'MEMBER') THEN
        GRANT evoked_lab TO CURRENT_USER;
    END IF;
END $$;

-- A setting reads as '' once the transaction that set it has ended.
CREATE FUNCTION current_lab() RETURNS uuid LANGUAGE sql STABLE
AS $$ SELECT nullif(current_setting('evoked.lab', true), '')::uuid $$;

CREATE TABLE labs (
    id         uuid PRIMARY KEY,
    name       text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE keys (
    id         uuid PRIMARY KEY,
    lab_id     uuid NOT NULL REFERENCES labs,
    sha256     bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now()
);

-- Foreign keys are checked past row-level security. Each includes the lab,
-- so that no row can point at another lab's.
CREATE TABLE datasets (
    id             uuid PRIMARY KEY,
    lab_id         uuid NOT NULL DEFAULT current_lab() REFERENCES labs,
    name           text NOT NULL,
    paradigm       text NOT NULL,
    labels         jsonb NOT NULL,
    frequencies    jsonb NOT NULL,
    speller_matrix text[],
    simulated      boolean NOT NULL,
    created_at     timestamptz NOT NULL DEFAULT now(),
    UNIQUE (lab_id, id)
);

CREATE TYPE recording_status AS ENUM ('pending', 'ready', 'failed');

CREATE TABLE recordings (
    id          uuid PRIMARY KEY,
    lab_id      uuid NOT NULL DEFAULT current_lab(),
    dataset_id  uuid NOT NULL,
    subject     text,
    session     text,
    run         text,
    files       jsonb NOT NULL,
    archive     jsonb,
    options     jsonb NOT NULL,
    status      recording_status NOT NULL DEFAULT 'pending',
    error       text,
    description jsonb,
    events      jsonb,
    quality     jsonb,
    created_at  timestamptz NOT NULL DEFAULT now(),
    -- Only an archive that is not yet unpacked has no subject.
    CHECK (subject IS NOT NULL OR status <> 'ready'),
    UNIQUE (lab_id, id),
    FOREIGN KEY (lab_id, dataset_id) REFERENCES datasets (lab_id, id)
);
CREATE INDEX ON recordings (dataset_id, id);

CREATE TABLE jobs (
    id         uuid PRIMARY KEY,
    lab_id     uuid NOT NULL DEFAULT current_lab() REFERENCES labs,
    kind       text NOT NULL,
    request    jsonb NOT NULL,
    warnings   text[] NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (lab_id, id)
);

CREATE TYPE run_status AS ENUM ('queued', 'running', 'succeeded', 'failed', 'cancelled');

CREATE TABLE runs (
    id          uuid PRIMARY KEY,
    lab_id      uuid NOT NULL DEFAULT current_lab(),
    job_id      uuid NOT NULL,
    dataset_id  uuid,
    subject     text,
    method      text NOT NULL,
    label       text NOT NULL,
    plan        jsonb NOT NULL,
    seen        boolean NOT NULL,
    status      run_status NOT NULL DEFAULT 'queued',
    attempt     integer NOT NULL DEFAULT 0,
    version     text,
    threads     integer,
    error       text,
    warnings    text[] NOT NULL DEFAULT '{}',
    metrics     jsonb,
    confusion   jsonb,
    averaged    jsonb,
    speller     jsonb,
    rejection   jsonb,
    test_sha256 text,
    folds       jsonb,
    scores      jsonb,
    created_at  timestamptz NOT NULL DEFAULT now(),
    started_at  timestamptz,
    finished_at timestamptz,
    UNIQUE (lab_id, id),
    FOREIGN KEY (lab_id, job_id) REFERENCES jobs (lab_id, id),
    FOREIGN KEY (lab_id, dataset_id) REFERENCES datasets (lab_id, id)
);
CREATE INDEX ON runs (job_id, id);

CREATE TABLE models (
    id         uuid PRIMARY KEY,
    lab_id     uuid NOT NULL DEFAULT current_lab(),
    run_id     uuid NOT NULL,
    fold       integer NOT NULL,
    parent_id  uuid,
    card       jsonb NOT NULL,
    seen       jsonb NOT NULL,
    weights    bytea NOT NULL,
    sha256     text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (lab_id, id),
    UNIQUE (run_id, fold),
    FOREIGN KEY (lab_id, run_id) REFERENCES runs (lab_id, id),
    FOREIGN KEY (lab_id, parent_id) REFERENCES models (lab_id, id)
);
-- Floats do not compress.
ALTER TABLE models ALTER weights SET STORAGE EXTERNAL;

CREATE TYPE queue AS ENUM ('ingest', 'runs');

-- Work that is still to do: a row lives from submission until its result commits.
-- `id` is that of the recording or the run. It is not claimed while the task `waits_for` exists.
CREATE TABLE tasks (
    id           uuid PRIMARY KEY,
    lab_id       uuid NOT NULL DEFAULT current_lab() REFERENCES labs,
    queue        queue NOT NULL,
    waits_for    uuid,
    attempt      integer NOT NULL DEFAULT 0,
    lost_leases  integer NOT NULL DEFAULT 0,
    leased_until timestamptz
);
CREATE INDEX ON tasks (queue, lab_id, id);

-- When each lab was last given a worker.
CREATE TABLE turns (
    lab_id    uuid NOT NULL REFERENCES labs,
    queue     queue NOT NULL,
    served_at timestamptz NOT NULL,
    PRIMARY KEY (lab_id, queue)
);

-- `labs`, `keys` and `turns` are granted to no lab.
DO $$
DECLARE
    owned text;
BEGIN
    FOREACH owned IN ARRAY ARRAY['datasets', 'recordings', 'jobs', 'runs', 'models', 'tasks'] LOOP
        EXECUTE format('ALTER TABLE %I ENABLE ROW LEVEL SECURITY', owned);
        EXECUTE format('CREATE POLICY own_lab ON %I USING (lab_id = current_lab())', owned);
        EXECUTE format('GRANT SELECT, INSERT, UPDATE, DELETE ON %I TO evoked_lab', owned);
    END LOOP;
END $$;
