use redis::Commands;
use reqwest::Method;
use rustix::process::{Signal, kill_process};
use serde_json::Value;

use crate::harness::{Lab, Service, eventually};

/// Enough that a run is still training when the fault comes.
const PASSES: usize = 40;

/// The job's one run, which must have left exactly one model and no task.
async fn sole_result(service: &Service, lab: &Lab, job: &str) -> Value {
    let [run] = <[Value; 1]>::try_from(lab.results(job).await).unwrap();
    let models = lab.client.list(&format!("/v1/models?job={job}")).await.unwrap();
    assert_eq!(models.iter().map(|model| &model["id"]).collect::<Vec<_>>(), [&run["model"]]);
    let tasks = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM tasks");
    assert_eq!(tasks.fetch_one(&mut service.postgres().await).await.unwrap(), 0);
    run
}

#[tokio::test]
async fn a_worker_that_wakes_after_its_lease_changes_nothing() {
    let service = Service::with_workers(0);
    let (lab, sleeper) = (service.lab().await, service.worker());
    let dataset = lab.simulated(0, 1, 200).await;
    let job = lab.evaluate(&dataset, PASSES).await;
    lab.training(&job).await;

    sleeper.signal(Signal::STOP);
    let mut successor = service.worker();
    let before = sole_result(&service, &lab, &job).await;
    successor.end(Signal::TERM);
    sleeper.signal(Signal::CONT);

    // Only the sleeper is left, and it takes a new run only when it is done with the old.
    lab.results(&lab.evaluate(&dataset, 1).await).await;
    assert_eq!(sole_result(&service, &lab, &job).await, before);
    assert_eq!(before["attempt"], 2);
}

#[tokio::test]
async fn a_stale_attempt_cannot_commit() {
    use store::{runs, tasks};
    let service = Service::with_workers(0);
    let (lab, mut worker) = (service.lab().await, service.worker());
    let dataset = lab.simulated(0, 1, 60).await;
    worker.end(Signal::TERM);
    let job = lab.evaluate(&dataset, 1).await;

    let store = service.store().await;
    let claim =
        async || tasks::claim(&store, tasks::Queue::Runs, Default::default()).await.unwrap();
    let (stale, current) = (claim().await.unwrap(), eventually("the lease to end", claim).await);

    assert!(matches!(runs::fail(&stale, "stale").await, Err(store::Error::LeaseLost)));
    runs::hand_back(&current).await.unwrap();
    assert!(matches!(current.renew().await, Err(store::Error::LeaseLost)));
    let current = claim().await.unwrap();
    runs::fail(&current, "current").await.unwrap();
    assert!(matches!(runs::fail(&current, "again").await, Err(store::Error::LeaseLost)));
    assert_eq!(lab.runs(&job).await[0]["error"], "current");
}

#[tokio::test]
async fn a_run_that_outlives_five_workers_fails_with_the_cause() {
    let service = Service::with_workers(0);
    let (lab, mut worker) = (service.lab().await, service.worker());
    let dataset = lab.simulated(0, 1, 60).await;
    worker.end(Signal::TERM);
    let job = lab.evaluate(&dataset, 1).await;
    let store = service.store().await;
    for _ in 0..5 {
        let claim = || store::tasks::claim(&store, store::tasks::Queue::Runs, Default::default());
        eventually("the lease to end", async || claim().await.unwrap()).await;
    }

    let _worker = service.worker();

    let job = lab.ended(&job).await;
    assert_eq!(job["status"], "failed");
    assert!(job["error"].as_str().unwrap().contains("5 workers in turn stopped answering"));
}

#[tokio::test]
async fn a_restart_of_everything_loses_nothing() {
    let mut service = Service::start();
    let mut lab = service.lab().await;
    let dataset = lab.simulated(0, 1, 200).await;
    let finished = lab.evaluate(&dataset, 1).await;
    let (runs, recordings) = (lab.results(&finished).await, lab.recordings(&dataset).await);
    let weights = lab.weights(&runs[0]).await;

    for signal in [Signal::TERM, Signal::INT, Signal::KILL] {
        let running = lab.evaluate(&dataset, PASSES).await;
        let queued = lab.evaluate(&dataset, 1).await;
        lab.training(&running).await;
        let children = service.process.children();

        assert_eq!(service.restart(signal).success(), signal != Signal::KILL);
        lab.reconnect(&service);

        assert_eq!(lab.results(&finished).await, runs);
        assert_eq!(lab.recordings(&dataset).await, recordings);
        assert!(lab.weights(&runs[0]).await == weights);
        lab.results(&queued).await;
        // After SIGKILL, the worker and Postgres race to end, so the run may not be handed back.
        let attempt = &sole_result(&service, &lab, &running).await["attempt"];
        assert!(attempt == 1 || attempt == 2 && signal == Signal::KILL, "{attempt}");
        assert_eq!(children.len(), 3);
        for (id, command) in children {
            let now = std::fs::read_to_string(format!("/proc/{}/cmdline", id.as_raw_pid()));
            assert_ne!(now.unwrap_or_default(), command, "it outlived `evoked up`");
        }
    }
}

#[tokio::test]
async fn up_restarts_postgres_redis_and_workers_that_die() {
    let service = Service::start();
    let lab = service.lab().await;
    let job = lab.evaluate(&lab.simulated(0, 1, 200).await, PASSES).await;
    lab.training(&job).await;

    for (child, _) in service.process.children() {
        kill_process(child, Signal::KILL).unwrap();
    }

    eventually("Postgres to be back", async || {
        let runs = lab.client.list(&format!("/v1/runs?job={job}")).await.ok()?;
        (runs[0]["attempt"] == 2).then_some(())
    })
    .await;
    eventually("Redis to be back", async || lab.client.get("/readyz").await.ok()).await;
    sole_result(&service, &lab, &job).await;
}

#[tokio::test]
async fn emptying_redis_loses_no_work() {
    let service = Service::with_workers(0);
    let (lab, mut worker) = (service.lab().await, service.worker());
    let dataset = lab.simulated(0, 1, 60).await;
    worker.end(Signal::TERM);
    let job = lab.evaluate(&dataset, 1).await;
    let mut redis = redis::Client::open(&*service.environment()["REDIS_URL"]).unwrap();
    assert_eq!(redis.xlen("evoked:runs"), Ok(1));

    redis::cmd("FLUSHALL").exec(&mut redis).unwrap();
    let _worker = service.worker();

    assert_eq!(sole_result(&service, &lab, &job).await["attempt"], 1);
}

#[tokio::test]
async fn readiness_names_the_service_that_is_away() {
    let service = Service::with_workers(0);
    let client = service.client("");
    let children = service.process.children();
    let (redis, _) = children.iter().find(|(_, command)| command.contains("-server")).unwrap();

    kill_process(*redis, Signal::STOP).unwrap();
    let refusal = Lab::refusal(client.request(Method::GET, "/readyz")).await;
    kill_process(*redis, Signal::CONT).unwrap();

    assert_eq!(refusal, (503, "no answer from Redis: try again shortly".into()));
    assert_eq!(client.get("/healthz").await.unwrap()["status"], "ok");
}
