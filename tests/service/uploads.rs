use std::path::Path;

use evoked::client::Client;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Lab, Process, Service, edf, eventually, evoked, id};

fn files_under(folder: &Path) -> usize {
    let count = |path: &Path| if path.is_dir() { files_under(path) } else { 1 };
    folder.read_dir().unwrap().map(|entry| count(&entry.unwrap().path())).sum()
}

#[tokio::test]
async fn a_recording_is_described_and_named_from_its_file() {
    let service = Service::start();
    let lab = service.lab().await;
    let files = [("sub-07_ses-b_task-odd_run-2_eeg.edf", &*edf(0, 1, 50))];

    let recording = lab.upload(&lab.dataset().await, &files, &[("run", "3")]).await;

    assert_eq!(recording["status"], "ready");
    assert_eq!([&recording["subject"], &recording["session"], &recording["run"]], ["07", "b", "3"]);
    assert_eq!(recording["sampling_rate"], 250.0);
    assert_eq!(recording["channels"][4], json!({"name": "Pz", "electrode": "Pz", "bad": false}));
    assert_eq!(recording["trials"], json!({"nontarget": 40, "target": 10}));
}

#[tokio::test]
async fn a_file_that_cannot_be_read_fails_alone_and_is_kept() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.simulated(0, 1, 60).await;
    let damaged = &edf(0, 2, 60)[..300];

    let recording = lab.upload(&dataset, &[("sub-02_\"ü\".edf", damaged)], &[]).await;

    assert_eq!(recording["status"], "failed");
    let (name, error) =
        (recording["files"][0]["name"].as_str().unwrap(), recording["error"].as_str().unwrap());
    assert!(error.contains(name) && error.contains("header") && !error.contains('/'), "{error}");
    let path = format!("/v1/recordings/{}/files/{name}", id(&recording));
    assert_eq!(lab.client.download(&path).await.unwrap(), damaged);
    let job = lab.evaluate(&dataset, 1).await;
    assert_eq!(lab.results(&job).await.len(), 1);
    assert!(lab.job(&job).await["warnings"][0].as_str().unwrap().contains(&id(&recording)));
}

#[tokio::test]
async fn an_events_file_replaces_the_events_and_labels_give_them_classes() {
    let service = Service::start();
    let lab = service.lab().await;
    let labels = json!({"one": "target", "two": "nontarget", "three": "nontarget"});
    let dataset = json!({"name": "digits", "paradigm": "p300", "labels": labels});
    let dataset = id(&lab.post("/v1/datasets", dataset).await);
    let events =
        "onset\tduration\ttrial_type\n3\t0\tone\n4\t0\ttwo\n5\t0\ttwo\n6\t0\tthree\n7\t0\tblink\n";
    let files = [("sub-01_eeg.edf", &*edf(0, 1, 50)), ("sub-01_events.tsv", events.as_bytes())];

    let plain = lab.upload(&dataset, &files, &[]).await;
    let options =
        json!({"labels": {"one": "nontarget", "two": "target", "three": null}}).to_string();
    let overridden = lab.upload(&dataset, &files, &[("options", &options)]).await;

    assert_eq!(plain["events"], json!({"one": 1, "two": 2, "three": 1, "blink": 1}));
    assert_eq!(plain["trials"], json!({"target": 1, "nontarget": 3}));
    assert_eq!(overridden["trials"], json!({"target": 2, "nontarget": 1}));
}

#[tokio::test]
async fn a_refused_upload_says_why_and_leaves_nothing_behind() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.dataset().await;
    let refused = async |names: &[&str], texts: &[(&str, &str)]| {
        let files: Vec<_> = names.iter().map(|name| (*name, &b"content"[..])).collect();
        let (status, detail) = Lab::refusal(lab.upload_request(&dataset, &files, texts)).await;
        format!("{status} {detail}")
    };

    assert_eq!(
        refused(&["rec.edf"], &[]).await,
        "422 `subject`: give it, or name the file as BIDS does, like sub-01_eeg.edf"
    );
    assert_eq!(
        refused(&["sub-01_eeg.edf", "sub-02_events.tsv"], &[]).await,
        "422 `subject`: the files name 01 and 02: check that they belong to one recording, and if so give it"
    );
    assert_eq!(
        refused(&[], &[("subject", "01")]).await,
        "422 `file`: send one part for each file of the recording"
    );
    assert_eq!(
        refused(&["a.edf", "../A.EDF"], &[]).await,
        "422 `file`: \"A.EDF\" is sent twice: send it once"
    );
    assert!(
        refused(&["a.edf"], &[("patient", "x")]).await.starts_with("422 `patient`: unknown part")
    );
    let options = |json| [("subject", "01"), ("options", json)];
    assert!(
        refused(&["a.edf"], &options("{")).await.starts_with("400 `options` is not valid JSON")
    );
    assert!(
        refused(&["a.edf"], &options(r#"{"rate": 1}"#)).await.starts_with("422 `options.rate`")
    );
    let labels = options(r#"{"labels": {"S1": "hit"}}"#);
    assert!(refused(&["a.edf"], &labels).await.starts_with("422 `options.labels`: \"S1\""));

    let is_empty = async || (files_under(&service.path("objects")) == 0).then_some(());
    eventually("the files to be removed", is_empty).await;
    assert_eq!(lab.recordings(&dataset).await, [] as [Value; 0]);
}

#[tokio::test]
async fn a_separate_api_process_keeps_to_its_upload_limit() {
    let service = Service::start();
    let mut lab = service.lab().await;
    let mut serve = evoked();
    serve
        .args(["serve", "--port", "0", "--max-upload-bytes", "100000"])
        .envs(service.environment());
    let (_api, url) = Process::serve(&mut serve);
    lab.client = Client::local(&url, &lab.key).unwrap();
    let dataset = lab.dataset().await;

    let large = lab.upload_request(&dataset, &[("sub-01.edf", &[0; 100_001])], &[]);
    let (status, detail) = Lab::refusal(large).await;
    let small = lab.upload(&dataset, &[("sub-01.edf", &edf(0, 1, 10))], &[]).await;

    assert_eq!(status, 413);
    assert!(detail.starts_with("an upload may hold 100000 bytes"), "{detail}");
    assert_eq!(small["status"], "ready");
}

#[tokio::test]
async fn an_upload_does_not_wait_behind_training() {
    let service = Service::start();
    let lab = service.lab().await;
    let job = lab.evaluate(&lab.simulated(0, 1, 200).await, 10_000).await;
    lab.training(&job).await;

    lab.simulated(1, 1, 20).await;

    assert_eq!(lab.job(&job).await["status"], "running");
}

#[tokio::test]
async fn lists_come_in_pages() {
    let service = Service::with_workers(0);
    let lab = service.lab().await;
    let mut made = Vec::new();
    for _ in 0..4 {
        made.push(lab.dataset().await);
    }

    let first = lab.get("/v1/datasets?limit=2").await;
    let second =
        lab.get(&format!("/v1/datasets?limit=2&cursor={}", first["next"].as_str().unwrap())).await;

    let items = [&first, &second].into_iter().flat_map(|page| page["items"].as_array().unwrap());
    assert_eq!(items.map(id).collect::<Vec<_>>(), made);
    assert!(second["next"].is_null());
    let methods = lab.client.list("/v1/methods?limit=2").await.unwrap();
    assert_eq!(json!(methods), lab.get("/v1/methods").await["items"]);
    let too_many = lab.client.request(Method::GET, "/v1/datasets?limit=201");
    assert_eq!(Lab::refusal(too_many).await, (422, "`limit`: give from 1 to 200".into()));
}
