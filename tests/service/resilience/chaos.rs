//! Three labs submit through two API processes to three workers on S3, while things break.
//!
//! `EVOKED_TEST_CHAOS_RUNS` sets the least number of runs, and `EVOKED_TEST_CHAOS_SEED` the order
//! of the faults and their victims. Every fault strikes at least once.

use std::collections::{BTreeMap, BTreeSet};

use evoked::client::Client;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng, seq::SliceRandom};
use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};
use sqlx::{Connection, PgConnection};

use crate::harness::{Lab, Process, Service, Setup, eventually, id};

const RUNS_A_JOB: usize = 2;

/// Notes each time that a run is given an ending, even if a later one were to overwrite it.
const COUNT_ENDINGS: &str = "
    CREATE TABLE endings (run uuid);
    CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
        AS $$ BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NEW; END $$;
    CREATE TRIGGER note_ending AFTER UPDATE OF finished_at ON runs
        FOR EACH ROW EXECUTE FUNCTION note_ending()";

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillWorker,
    PauseWorker,
    EmptyAndKillRedis,
    RestartPostgres,
    CutOffObjects,
}

struct Trial {
    rng: ChaCha8Rng,
    workers: [Process; 3],
    apis: [(Process, String); 2],
    /// Each with its dataset.
    labs: Vec<(Lab, String)>,
    /// Each with its place in `labs`.
    accepted: Vec<(usize, String)>,
    service: Service,
}

impl Trial {
    async fn set_up(seed: u64) -> Self {
        let variables = &[("EVOKED_CHECKPOINT_SECONDS", "0.1"), ("EVOKED_LEASE_SECONDS", "2")];
        let service = Service::with(Setup { workers: 0, on_s3: true, variables, backup: None });
        sqlx::raw_sql(COUNT_ENDINGS).execute(&mut service.postgres().await).await.unwrap();
        let (workers, apis) = ([(); 3].map(|()| service.worker()), [(); 2].map(|()| service.api()));
        let mut labs = Vec::new();
        for setup in 0..3 {
            let lab = service.lab().await;
            let dataset = lab.simulated(setup, 1, 80).await;
            labs.push((lab, dataset));
        }
        let rng = ChaCha8Rng::seed_from_u64(seed);
        Self { rng, workers, apis, labs, accepted: Vec::new(), service }
    }

    /// Each lab submits a job. The only refusal that it may meet is 503.
    async fn submit(&mut self) {
        for (place, (lab, dataset)) in self.labs.iter().enumerate() {
            let (_, url) = &self.apis[self.rng.random_range(0..self.apis.len())];
            let methods = json!([{"name": "erpenet", "passes": 5}, {"name": "toeplitz_lda"}]);
            let job = json!({"kind": "evaluate", "dataset": dataset, "methods": methods});
            let request = Client::local(url, &lab.key).unwrap().request(Method::POST, "/v1/jobs");
            let response = request.json(&job).send().await.unwrap();
            match response.status().as_u16() {
                202 => self.accepted.push((place, id(&response.json().await.unwrap()))),
                status => assert_eq!(status, 503, "{}", response.text().await.unwrap()),
            }
        }
    }

    /// Waits for Postgres if need be.
    async fn count(&self, query: &'static str) -> i64 {
        let url = &self.service.environment()["DATABASE_URL"];
        eventually("Postgres", async || {
            let mut postgres = PgConnection::connect(url).await.ok()?;
            sqlx::query_scalar(query).fetch_one(&mut postgres).await.ok()
        })
        .await
    }

    async fn busy(&mut self) {
        while self.count("SELECT count(*) FROM runs WHERE status = 'running'").await == 0 {
            if self.count("SELECT count(*) FROM tasks").await == 0 {
                self.submit().await;
            }
        }
    }

    /// Whether a run is taken over before the work runs out, which shows that the victim held one.
    async fn run_is_taken_over(&self, before: i64) -> bool {
        eventually("a takeover, or an empty queue", async || {
            let is_idle = self.count("SELECT count(*) FROM tasks").await == 0;
            let is_taken_over = self.takeovers().await > before;
            (is_idle || is_taken_over).then_some(is_taken_over)
        })
        .await
    }

    async fn takeovers(&self) -> i64 {
        self.count("SELECT coalesce(sum(attempt - 1), 0) FROM runs WHERE attempt > 1").await
    }

    /// Returns false if the fault missed, by striking a worker between two runs.
    async fn strike(&mut self, fault: Fault) -> bool {
        self.submit().await;
        self.busy().await;
        let (victim, takeovers) = (self.rng.random_range(0..3), self.takeovers().await);
        match fault {
            Fault::KillWorker => {
                self.workers[victim].end(Signal::KILL);
                self.workers[victim] = self.service.worker();
                return self.run_is_taken_over(takeovers).await;
            }
            Fault::PauseWorker => {
                self.workers[victim].signal(Signal::STOP);
                let has_struck = self.run_is_taken_over(takeovers).await;
                self.workers[victim].signal(Signal::CONT);
                return has_struck;
            }
            Fault::EmptyAndKillRedis => {
                let redis = redis::Client::open(&*self.service.environment()["REDIS_URL"]);
                redis::cmd("FLUSHALL").exec(&mut redis.unwrap()).unwrap();
                self.service.signal_child("-server", Signal::KILL);
                self.submit().await;
            }
            Fault::RestartPostgres => {
                // In good order, or as in a crash.
                let signal = if self.rng.random() { Signal::INT } else { Signal::QUIT };
                self.service.signal_child("postgres", signal);
                self.submit().await;
            }
            Fault::CutOffObjects => {
                self.service.s3().set_away(true);
                self.submit().await;
                assert!(self.labs[0].0.client.get("/readyz").await.is_err());
                self.service.s3().set_away(false);
            }
        }
        for (_, url) in &self.apis {
            let api = Client::local(url, "").unwrap();
            eventually("readiness", async || api.get("/readyz").await.ok()).await;
        }
        true
    }

    /// Every accepted run has succeeded once, with one model: the same as its twins in other jobs.
    async fn audit(&self) {
        let mut outcomes = BTreeMap::<_, BTreeSet<String>>::new();
        for (place, job) in &self.accepted {
            let lab = &self.labs[*place].0;
            let runs = lab.results(job).await;
            let models = lab.client.list(&format!("/v1/models?job={job}")).await.unwrap();
            assert_eq!((runs.len(), models.len()), (RUNS_A_JOB, RUNS_A_JOB));
            for run in &runs {
                let model: &Value = models.iter().find(|model| model["run"] == run["id"]).unwrap();
                let outcome = format!("{} {}", model["sha256"], run["metrics"]);
                outcomes.entry((place, run["method"].to_string())).or_default().insert(outcome);
            }
        }
        assert!(outcomes.values().all(|twins| twins.len() == 1), "{outcomes:#?}");

        // A job may also have been recorded just as its answer was lost.
        let is_idle = async || (self.count("SELECT count(*) FROM tasks").await == 0).then_some(());
        eventually("an empty queue", is_idle).await;
        let others = "SELECT count(*) FROM runs WHERE status <> 'succeeded'
            OR (SELECT count(*) FROM endings WHERE run = runs.id) <> 1";
        assert_eq!(self.count(others).await, 0);
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

#[tokio::test]
async fn every_accepted_run_ends_with_exactly_one_result() {
    use Fault::*;
    let mut trial = Trial::set_up(setting("EVOKED_TEST_CHAOS_SEED", 1)).await;
    let mut faults = [KillWorker, PauseWorker, EmptyAndKillRedis, RestartPostgres, CutOffObjects];
    let mut struck = Vec::new();

    while ((RUNS_A_JOB * trial.accepted.len()) as u64) < setting("EVOKED_TEST_CHAOS_RUNS", 1) {
        faults.shuffle(&mut trial.rng);
        for fault in faults {
            let mut misses = 0;
            while !trial.strike(fault).await {
                misses += 1;
                assert!(misses < 20, "{fault:?} never finds a busy worker");
            }
            struck.push(fault);
        }
    }

    trial.audit().await;
    let (runs, takeovers) = (RUNS_A_JOB * trial.accepted.len(), trial.takeovers().await);
    println!("{runs} runs, {takeovers} takeovers, {} faults: {struck:?}", struck.len());
}
