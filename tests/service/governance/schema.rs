//! schemathesis, against the document that the service serves.

use tokio::process::Command;

use super::text;
use crate::{
    harness::{ADMIN_KEY, Service, has_python_module, id, repository},
    tenancy::one_of_everything,
};

#[tokio::test]
async fn generated_requests_find_no_server_error_and_no_departure_from_the_schema() {
    let bounds = match std::env::var_os("EVOKED_TEST_BOUNDARIES") {
        None => ["--phases", "examples,fuzzing", "--max-examples", "10"],
        Some(_) => ["--phases", "coverage,fuzzing", "--max-examples", "100"],
    };
    if !has_python_module("schemathesis") {
        return;
    }
    let service = Service::start();
    let lab = service.lab().await;
    let (kept, spare) = (one_of_everything(&lab).await, one_of_everything(&lab).await);
    let twin = &lab.results(&lab.evaluate(text(&kept["datasets"]), 1).await).await[0];

    let mut command = Command::new("python3");
    command.args(["-m", "schemathesis.cli", "--config-file"]);
    command.arg(repository().join("tests/service/governance/schemathesis.toml"));
    command.args(["run", &format!("{}/openapi.json", service.url)]).args(bounds);
    for (prefix, ids) in [("", &kept), ("SPARE_", &spare)] {
        for (kind, id) in ids.as_object().unwrap() {
            command.env(format!("{prefix}{}", kind.to_uppercase()), text(id));
        }
    }
    command.env("SPARE_LABS", service.lab().await.id).env("TWIN_RUN", id(twin));
    command.env("KEY", &lab.key).env("OPERATOR", ADMIN_KEY).env("no_proxy", "127.0.0.1");
    let output = command.current_dir(service.path("scratch")).output().await.unwrap();

    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    println!("{report}");
    assert!(output.status.success() && report.contains(" passed"));
    // Had its key been lost on the way, every later request would have passed as a refusal.
    lab.get("/v1/lab").await;
}
