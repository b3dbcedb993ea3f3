use std::fs::{self, File};

use evoked::client::Client;
use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};

use super::{anonymous, answer, new_key, quick_job, sign_in, text};
use crate::harness::{ADMIN_KEY, Process, Service, id};

#[tokio::test]
async fn metrics_and_logs_tell_what_happened_and_hold_no_secret() {
    let service = Service::with_workers(0);
    let (mut lab, log) = (service.lab().await, service.path("api.log"));
    let mut serve = service.part(&["serve", "--port", "0"]);
    serve.env("EVOKED_ADMIN_KEY", ADMIN_KEY).env("RUST_LOG", "trace");
    let (mut api, url) = Process::serve(serve.stderr(File::create(&log).unwrap()));
    lab.client = Client::local(&url, &lab.key).unwrap();

    let submit = lab.client.request(Method::POST, "/v1/jobs").json(&quick_job(3));
    let submitted = submit.send().await.unwrap();
    let request_id = submitted.headers()["x-request-id"].to_str().unwrap().to_owned();
    let job = id(&submitted.json().await.unwrap());
    lab.job(&job).await;
    let (made, cookie) = (new_key(&lab, "read").await, sign_in(&url, &lab.key).await);
    let key = &lab.key;
    for misplaced in [
        lab.client.request(Method::GET, &format!("/v1/jobs/{key}")),
        lab.client.request(Method::GET, &format!("/{key}?key={key}")).header("User-Agent", key),
        lab.client.request(key.parse().unwrap(), "/v1/lab"),
        lab.client.request(Method::POST, "/v1/jobs").json(&json!({"kind": key})),
        lab.client.with_key(&format!("{key}0")).request(Method::GET, "/v1/lab"),
        lab.client.with_key(ADMIN_KEY).request(Method::GET, "/v1/lab"),
        anonymous(&url, Method::GET, "/v1/labs").header("Cookie", &cookie),
    ] {
        assert!((400..500).contains(&answer(misplaced).await.0));
    }
    let metrics = anonymous(&url, Method::GET, "/metrics").send().await.unwrap();
    let metrics = metrics.text().await.unwrap();
    api.end(Signal::TERM);
    let log = fs::read_to_string(log).unwrap();

    for line in [
        r#"evoked_queue_depth{queue="runs"} 3"#,
        r#"evoked_queue_depth{queue="ingest"} 0"#,
        r#"evoked_queue_running{queue="runs"} 0"#,
        r#"evoked_http_requests_total{method="GET",route="/v1/jobs/{id}",status="200"} 1"#,
        r#"evoked_http_request_duration_seconds_count{method="POST",route="/v1/jobs"} 2"#,
    ] {
        assert!(metrics.lines().any(|own| own == line), "no {line} in {metrics}");
    }
    assert!(![&lab.id, &job, key].iter().any(|private| metrics.contains(*private)), "{metrics}");

    let lines: Vec<Value> = log.lines().map(|line| line.parse().unwrap()).collect();
    let span = &lines.iter().find(|line| line["created"] == job).unwrap()["span"];
    assert_eq!([&span["request_id"], &span["lab"]], [&request_id, &lab.id]);
    for secret in [key, text(&made["key"]), ADMIN_KEY, cookie.split_once('=').unwrap().1] {
        let secret = secret.trim_start_matches("evk_");
        assert_eq!(log.lines().find(|line| line.contains(secret)), None);
    }
}
