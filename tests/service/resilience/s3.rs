use serde_json::json;

use crate::harness::{Service, Setup, edf, id};

const PART_BYTES: usize = 10 << 20;

#[tokio::test]
async fn a_large_upload_goes_to_s3_in_parts_and_comes_back_whole() {
    let service = Service::with(Setup { on_s3: true, ..Setup::default() });
    let lab = service.lab().await;
    let dataset = lab.dataset().await;
    // A side file that no reader opens makes the upload large without making it slow to decode.
    let notes: Vec<u8> = (0..PART_BYTES + 1000).map(|at| (at % 251) as u8).collect();
    let files = [("sub-01_eeg.edf", &*edf(0, 1, 80)), ("notes.bin", &*notes)];

    let recording = lab.upload(&dataset, &files, &[]).await;

    assert_eq!(recording["status"], "ready", "{recording}");
    assert_eq!(service.s3().multipart_objects(), [2]);
    let stored = format!("/v1/recordings/{}/files/notes.bin", id(&recording));
    assert!(lab.client.download(&stored).await.unwrap() == notes);
    let job = json!({"kind": "evaluate", "dataset": dataset, "methods": [{"name": "lda"}]});
    assert!(lab.run(job).await["metrics"]["auc"].is_f64());
}
