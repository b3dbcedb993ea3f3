use evoked::client::Client;
use reqwest::{Method, RequestBuilder};
use rustix::process::Signal;
use serde_json::json;

use crate::harness::{Lab, Service, Setup, edf, eventually, id};

fn get(lab: &Lab, path: &str) -> RequestBuilder {
    lab.client.request(Method::GET, path)
}

async fn is_refused_for(service: &str, request: RequestBuilder) {
    let expected = (503, format!("no answer from {service}: try again shortly"));
    assert_eq!(Lab::refusal(request).await, expected);
}

async fn becomes_ready(lab: &Lab) {
    eventually("readiness", async || lab.client.get("/readyz").await.ok()).await;
}

async fn submit(lab: &Lab, dataset: &str) -> String {
    lab.submit(json!({"kind": "evaluate", "dataset": dataset, "methods": [{"name": "lda"}]})).await
}

#[tokio::test]
async fn without_postgres_requests_get_503_and_without_redis_they_are_served() {
    let service = Service::with_workers(0);
    let ((_api, url), _worker) = (service.api(), service.worker());
    let mut lab = service.lab().await;
    lab.client = Client::local(&url, &lab.key).unwrap();
    let dataset = lab.simulated(0, 1, 60).await;
    // While `evoked up` is frozen, what dies stays away.
    service.process.signal(Signal::STOP);

    service.signal_child("-server", Signal::KILL);
    eventually("Redis to end", async || lab.client.get("/readyz").await.err()).await;
    is_refused_for("Redis", get(&lab, "/readyz")).await;
    lab.results(&submit(&lab, &dataset).await).await;

    let interrupted = lab.evaluate(&dataset, 30).await;
    service.signal_child("postgres", Signal::QUIT);
    let has_ended =
        async || service.process.children().iter().all(|(_, name)| name.is_empty()).then_some(());
    eventually("Postgres to end", has_ended).await;
    tokio::join!(
        is_refused_for("Postgres and Redis", get(&lab, "/readyz")),
        is_refused_for("Postgres", get(&lab, "/v1/datasets")),
    );
    assert_eq!(lab.get("/healthz").await["status"], "ok");

    service.process.signal(Signal::CONT);
    becomes_ready(&lab).await;
    assert_eq!(lab.results(&interrupted).await.len(), 1);
}

async fn rides_out_an_outage_of_objects(service: &Service, set_away: impl Fn(bool)) {
    let lab = service.lab().await;
    let dataset = lab.simulated(0, 1, 60).await;
    let recording = id(&lab.recordings(&dataset).await[0]);
    let files = [("sub-02_eeg.edf", &*edf(0, 2, 60))];

    set_away(true);
    let waiting = submit(&lab, &dataset).await;
    let download = format!("/v1/recordings/{recording}/files/sub-01_eeg.edf");
    tokio::join!(
        is_refused_for("object storage", get(&lab, "/readyz")),
        is_refused_for("object storage", get(&lab, &download)),
        is_refused_for("object storage", lab.upload_request(&dataset, &files, &[])),
    );
    let is_cutting = async || {
        let job = lab.job(&waiting).await;
        assert!(job["finished_at"].is_null(), "{job}");
        (job["running"][0]["activity"] == "cutting trials").then_some(())
    };
    eventually("the run to wait for its signal", is_cutting).await;
    set_away(false);

    becomes_ready(&lab).await;
    assert_eq!(lab.results(&waiting).await[0]["attempt"], 1);
    assert_eq!(lab.upload(&dataset, &files, &[]).await["status"], "ready");
}

#[tokio::test]
async fn while_s3_is_away_requests_that_need_it_get_503_and_runs_wait() {
    let service = Service::with(Setup { on_s3: true, ..Setup::default() });
    rides_out_an_outage_of_objects(&service, |is_away| service.s3().set_away(is_away)).await;
}

#[tokio::test]
async fn a_folder_of_objects_that_is_gone_is_not_taken_for_an_empty_one() {
    let service = Service::with(Setup { on_s3: false, ..Setup::default() });
    let (here, elsewhere) = (service.path("objects"), service.path("unmounted"));
    let set_away = |is_away| match is_away {
        true => std::fs::rename(&here, &elsewhere).unwrap(),
        false => std::fs::rename(&elsewhere, &here).unwrap(),
    };
    rides_out_an_outage_of_objects(&service, set_away).await;
}
