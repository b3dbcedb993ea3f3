use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Service, edf, id};

fn counted(run: &Value) -> u64 {
    let rows = run["confusion"]["counts"].as_array().unwrap();
    rows.iter().flat_map(|row| row.as_array().unwrap()).map(|n| n.as_u64().unwrap()).sum()
}

#[tokio::test]
async fn each_protocol_trains_and_tests_on_its_own_trials() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.dataset().await;
    for (seed, name) in (1..).zip(["sub-a_ses-10.edf", "sub-a_ses-2.edf", "sub-b_ses-1.edf"]) {
        lab.upload(&dataset, &[(name, &edf(0, seed, 60))], &[]).await;
    }
    // Events are 0.4 s apart and trials last 0.8 s, so each boundary costs a training trial.
    let cases = [
        (json!({"name": "chronological", "test_fraction": 0.25}), vec![(89, 30)]),
        (json!({"name": "chronological", "train_trials": 40}), vec![(40, 60)]),
        (
            json!({"name": "chronological", "train_trials": 40, "pool_others": true}),
            vec![(100, 60)],
        ),
        (json!({"name": "within_subject", "folds": 3}), vec![(79, 40), (78, 40), (79, 40)]),
        (json!({"name": "cross_session"}), vec![(60, 60), (60, 60)]),
        (json!({"name": "cross_session", "last_only": true}), vec![(60, 60)]),
        (json!({"name": "cross_subject"}), vec![(60, 120)]),
    ];
    for (protocol, expected) in cases {
        let run = lab
            .run(json!({
                "kind": "evaluate", "dataset": dataset, "subjects": ["a"], "protocol": protocol,
                "methods": [{"name": "erpenet", "passes": 1, "preprocessing": {"window_s": [0.0, 0.6]}}],
            }))
            .await;

        let folds = run["folds"].as_array().unwrap();
        let sizes = |fold: &Value| {
            (fold["train_trials"].as_u64().unwrap(), fold["test_trials"].as_u64().unwrap())
        };
        assert_eq!(folds.iter().map(sizes).collect::<Vec<_>>(), expected, "{protocol}");
        assert_eq!(counted(&run), expected.iter().map(|(_, tested)| tested).sum::<u64>());
        assert_eq!(run["model"], folds.last().unwrap()["model"]);
        let says_so = run["warnings"].to_string().contains("without their labels");
        assert_eq!(says_so, protocol["name"] == "cross_subject");
        if protocol["last_only"] == true {
            assert_eq!(folds[0]["name"], "session 10");
        }
    }
}

#[tokio::test]
async fn test_labels_and_test_signal_have_no_say_in_the_model() {
    let service = Service::start();
    let lab = service.lab().await;
    let mut tensors = Vec::new();
    for second_session in [2, 3] {
        let dataset = lab.dataset().await;
        lab.upload(&dataset, &[("sub-1_ses-1.edf", &edf(0, 1, 150))], &[]).await;
        lab.upload(&dataset, &[("sub-1_ses-2.edf", &edf(0, second_session, 150))], &[]).await;
        let method =
            json!({"name": "erpenet", "passes": 4, "validation_fraction": 0.3, "patience": 2});
        let run =
            lab.run(json!({"kind": "evaluate", "dataset": dataset, "methods": [method]})).await;
        let model = decode::Model::from_file(&lab.weights(&run).await).unwrap();
        let values =
            model.tensors.values().map(|t| t.flatten_all().unwrap().to_vec1::<f32>().unwrap());
        tensors.push((values.collect::<Vec<_>>(), model.card.state["scales"][&dataset].clone()));
    }
    assert!(tensors[0].1.is_object());
    assert!(tensors[0] == tensors[1]);
}

#[tokio::test]
async fn training_stops_early_and_keeps_the_best_pass() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.simulated(0, 1, 200).await;
    let method =
        json!({"name": "erpenet", "passes": 300, "validation_fraction": 0.3, "patience": 3});

    let run = lab.run(json!({"kind": "evaluate", "dataset": dataset, "methods": [method]})).await;

    let (fold, curve) = (&run["folds"][0], &run["folds"][0]["curve"]);
    let loss = |pass: &&Value| pass["validation"]["loss"].as_f64().unwrap();
    let passes = curve["passes"].as_array().unwrap();
    let best = passes.iter().min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap();
    assert_eq!(fold["validation_trials"], 30);
    assert_eq!(curve["kept_pass"], best["pass"]);
    assert_eq!(passes.len() as u64, best["pass"].as_u64().unwrap() + 3);
}

#[tokio::test]
async fn a_job_streams_its_progress_until_it_ends() {
    let service = Service::start();
    let lab = service.lab().await;
    let job = lab.evaluate(&lab.simulated(0, 2, 200).await, 30).await;

    let stream =
        lab.client.request(Method::GET, &format!("/v1/jobs/{job}/events")).send().await.unwrap();

    assert_eq!(stream.headers()["content-type"], "text/event-stream");
    let text = stream.text().await.unwrap();
    let event = |text: &str| serde_json::from_str(text.strip_prefix("data: ").unwrap()).unwrap();
    let events: Vec<Value> = text.split_terminator("\n\n").map(event).collect();
    let progress: Vec<_> = events.iter().map(|job| job["progress"].as_f64().unwrap()).collect();
    assert!(progress.is_sorted() && progress.ends_with(&[1.0]), "{progress:?}");
    assert!(events.iter().any(|job| job["running"][0]["losses"]["training"].is_number()));
    assert_eq!(events.last().unwrap()["status"], "succeeded");
}

#[tokio::test]
async fn cancelling_stops_running_and_queued_runs_and_frees_the_worker() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.simulated(0, 2, 400).await;
    let job = lab.evaluate(&dataset, 10_000).await;
    lab.training(&job).await;

    let cancelled = lab.post(&format!("/v1/jobs/{job}/cancel"), Value::Null).await;

    assert_eq!(
        (&cancelled["status"], &cancelled["runs"]["cancelled"]),
        (&json!("cancelled"), &json!(2))
    );
    let next = lab.evaluate(&dataset, 1).await;
    lab.results(&next).await;
    assert!(
        lab.runs(&job)
            .await
            .iter()
            .all(|run| run["status"] == "cancelled" && run["model"].is_null())
    );
    let too_late = lab.post(&format!("/v1/jobs/{next}/cancel"), Value::Null).await;
    assert_eq!(too_late["status"], "succeeded");
}

#[tokio::test]
async fn one_failed_run_leaves_the_others_standing() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.simulated(0, 1, 60).await;
    let options = [("options", r#"{"labels": {"target": null}}"#)];
    lab.upload(&dataset, &[("sub-02.edf", &edf(0, 2, 60))], &options).await;

    let job = lab.ended(&lab.evaluate(&dataset, 1).await).await;

    assert_eq!(job["status"], "failed");
    let error = job["error"].as_str().unwrap();
    assert!(error.starts_with("1 of 2 runs failed") && error.contains("is a target"), "{error}");
    let warning = job["warnings"][0].as_str().unwrap();
    assert!(warning.starts_with("`protocol`: subject 02: none of the"), "{job}");
    let runs = lab.runs(&id(&job)).await;
    assert_eq!([&runs[0]["status"], &runs[1]["status"]], ["succeeded", "failed"]);
    assert!(runs[0]["metrics"]["auc"].is_number() && runs[1]["metrics"].is_null());
}

#[tokio::test]
async fn a_run_records_its_resolved_settings_and_the_hashes_of_its_data() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.simulated(0, 1, 60).await;
    let method = json!({"name": "erpenet", "passes": 1, "preprocessing": {"band_hz": [1, 12]}});

    let run = lab
        .run(json!({
            "kind": "evaluate", "dataset": dataset, "methods": [method], "seed": u64::MAX,
            "preprocessing": {"band_hz": [2, 10], "reference": "average"},
        }))
        .await;

    let methods = lab.client.list("/v1/methods").await.unwrap();
    let (plan, listed) = (&run["plan"], methods.iter().find(|m| m["name"] == "erpenet").unwrap());
    let mut settings = listed["defaults"]["evaluate"].clone();
    settings["passes"] = json!(1);
    assert_eq!(plan["settings"], settings);
    assert_eq!(plan["preprocessing"]["band_hz"], json!([1.0, 12.0]));
    assert_eq!(plan["preprocessing"]["reference"], "average");
    assert_eq!(plan["preprocessing"]["window_s"], listed["preprocessing"]["window_s"]);
    assert_eq!(plan["seed"], u64::MAX);
    assert_eq!(
        plan["data"][0]["sha256"][0],
        lab.recordings(&dataset).await[0]["files"][0]["sha256"]
    );
    assert_eq!(run["version"], env!("CARGO_PKG_VERSION"));
}
