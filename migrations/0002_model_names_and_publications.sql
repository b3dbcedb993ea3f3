-- A model that was imported, or copied from the catalogue, comes from no run of this lab.
ALTER TABLE models
    ALTER run_id DROP NOT NULL,
    ALTER fold DROP NOT NULL,
    ADD imported     boolean NOT NULL DEFAULT false,
    -- Another lab's model, which may be gone by now: hence no foreign key.
    ADD copy_of      uuid,
    -- False if `seen` lacks trials, because a file came without its record of them.
    ADD seen_in_full boolean NOT NULL DEFAULT true,
    ADD name         text,
    ADD revision     integer,
    ADD CHECK ((name IS NULL) = (revision IS NULL)),
    ADD UNIQUE (lab_id, name, revision);
CREATE INDEX ON models (lab_id, parent_id) WHERE parent_id IS NOT NULL;
CREATE INDEX ON models (lab_id, copy_of) WHERE copy_of IS NOT NULL;

-- A name outlives its models, so that `name@3` never comes to mean other weights.
CREATE TABLE model_names (
    lab_id        uuid NOT NULL DEFAULT current_lab() REFERENCES labs ON DELETE CASCADE,
    name          text NOT NULL,
    last_revision integer NOT NULL DEFAULT 1,
    -- The lab has published under the name, and from then on no other can.
    claimed       boolean NOT NULL DEFAULT false,
    PRIMARY KEY (lab_id, name)
);
CREATE UNIQUE INDEX one_publisher_a_name ON model_names (name) WHERE claimed;

ALTER TABLE model_names ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_lab ON model_names USING (lab_id = current_lab());
GRANT SELECT, INSERT, UPDATE, DELETE ON model_names TO evoked_lab;

-- The catalogue. A row holds an anonymous card and file of its own, so `models` stays closed.
CREATE TABLE publications (
    id           uuid PRIMARY KEY,
    lab_id       uuid NOT NULL DEFAULT current_lab(),
    name         text,
    revision     integer,
    card         jsonb NOT NULL,
    -- Hashes of signals with positions in them. Jobs are checked against it, and no route shows it.
    seen         jsonb NOT NULL,
    seen_in_full boolean NOT NULL,
    weights      bytea NOT NULL,
    sha256       text NOT NULL,
    created_at   timestamptz NOT NULL DEFAULT now(),
    UNIQUE (name, revision),
    FOREIGN KEY (lab_id, id) REFERENCES models (lab_id, id) ON DELETE CASCADE
);
ALTER TABLE publications ALTER weights SET STORAGE EXTERNAL;

-- Every lab reads all but who published, and only the publisher writes.
ALTER TABLE publications ENABLE ROW LEVEL SECURITY;
CREATE POLICY own_lab ON publications USING (lab_id = current_lab());
CREATE POLICY every_lab_reads ON publications FOR SELECT USING (current_lab() IS NOT NULL);
GRANT SELECT (id, name, revision, card, seen, seen_in_full, weights, sha256, created_at),
    INSERT, UPDATE (name, revision), DELETE ON publications TO evoked_lab;
