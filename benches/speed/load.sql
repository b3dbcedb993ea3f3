-- Gives each of :labs that many more :jobs, copied from the job :template with its runs and models.
-- The labs take turns, as they would in life, so no lab's rows lie together. Models get no weights,
-- which lie outside the table and which no list reads.

-- Ids that sort in the order of their making, as the service's do.
CREATE TEMPORARY SEQUENCE made;
CREATE FUNCTION pg_temp.new_id() RETURNS uuid LANGUAGE sql AS $$
    SELECT (
        lpad(to_hex((1000 * extract(epoch FROM now()))::bigint), 12, '0')
        || '70008000' || lpad(to_hex(nextval('made')), 12, '0')
    )::uuid
$$;

CREATE TEMPORARY TABLE new_jobs AS
SELECT pg_temp.new_id() AS job, lab
FROM generate_series(1, :jobs) AS turn, unnest(string_to_array(:'labs', ',')::uuid[]) AS lab
ORDER BY turn, lab;

CREATE TEMPORARY TABLE new_runs AS
SELECT pg_temp.new_id() AS run, job, lab, runs.id AS original
FROM new_jobs, runs WHERE job_id = :'template' ORDER BY job, runs.id;

-- A lab's one dataset has the lab's id.
INSERT INTO datasets (id, lab_id, name, paradigm, labels, frequencies, simulated)
SELECT lab, lab, 'oddball', 'p300', '{}', '{}', true FROM new_jobs ON CONFLICT DO NOTHING;

INSERT INTO jobs (id, lab_id, kind, request, warnings)
SELECT job, lab, kind, request, warnings FROM new_jobs, jobs WHERE id = :'template' ORDER BY job;

INSERT INTO runs (
    id, lab_id, job_id, dataset_id, subject, method, label, plan, seen, status, attempt, version,
    threads, metrics, confusion, averaged, speller, rejection, test_sha256, folds, scores,
    started_at, finished_at
)
SELECT run, lab, job, lab, subject, method, label, plan, seen, status, attempt, version,
    threads, metrics, confusion, averaged, speller, rejection, test_sha256, folds, scores,
    now(), now()
FROM new_runs JOIN runs ON id = original ORDER BY run;

INSERT INTO models (id, lab_id, run_id, fold, card, seen, weights, sha256)
SELECT run, lab, run, fold, card, seen, '', sha256
FROM new_runs JOIN models ON run_id = original ORDER BY run;

-- What Postgres would otherwise do in the middle of a measurement.
VACUUM ANALYZE;
CHECKPOINT;

SELECT json_object_agg(lab, jobs)
FROM (SELECT lab, json_agg(job) AS jobs FROM new_jobs GROUP BY lab) AS made;
