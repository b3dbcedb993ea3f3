//! No container engine runs in the tests, so the files are held against schemas and the program.

use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{Service, evoked, has_python_module, repository};

/// KEDA's `scaling.yaml` is not among them: no package has its schema.
const MANIFESTS: [&str; 3] = ["deploy/settings.yaml", "deploy/api.yaml", "deploy/worker.yaml"];

fn python(arguments: &[&str]) -> String {
    let mut python = Command::new("python3");
    let output = python.args(arguments).current_dir(repository()).output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(output.status.success(), "{stdout}{stderr}");
    stdout
}

fn documents(file: &str) -> Vec<Value> {
    let to_json =
        "import json, sys, yaml; print(json.dumps([*yaml.safe_load_all(open(sys.argv[1]))]))";
    serde_json::from_str(&python(&["-c", to_json, file])).unwrap()
}

#[test]
fn the_compose_file_fits_its_schema_checks_health_and_has_no_secret() {
    if !has_python_module("check_jsonschema") || !has_python_module("yaml") {
        return;
    }
    let schema = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"];
    python(&[&schema[..], &["docker-compose.yml"]].concat());

    let compose = documents("docker-compose.yml").remove(0);
    for name in ["postgres", "redis", "s3", "api"] {
        assert!(compose["services"][name]["healthcheck"]["test"].is_array(), "{name}");
    }
    let services = compose["services"].as_object().unwrap().values();
    for (name, value) in services.flat_map(|service| service["environment"].as_object().unwrap()) {
        let is_secret = ["PASSWORD", "SECRET", "ADMIN_KEY", "AUTH", "DATABASE_URL", "REDIS_URL"]
            .iter()
            .any(|word| name.contains(word));
        assert!(!is_secret || value.as_str().unwrap().contains(":?"), "{name} need not be given");
    }
}

#[test]
fn the_manifests_fit_the_schemas_of_kubernetes() {
    if has_python_module("kubernetes_validate") {
        let report = python(&[&["-m", "kubernetes_validate", "--strict"][..], &MANIFESTS].concat());
        let resources: usize = MANIFESTS.iter().map(|file| documents(file).len()).sum();
        assert_eq!(report.matches("passed for resource").count(), resources, "{report}");
    }
}

#[test]
fn every_setting_in_the_files_and_on_the_operations_page_exists() {
    let help =
        |command| String::from_utf8(evoked().args([command, "--help"]).output().unwrap().stdout);
    let help = ["serve", "worker"].map(|command| help(command).unwrap()).concat();
    for file in MANIFESTS.iter().chain(&["Dockerfile", "docker-compose.yml", "docs/operations.md"])
    {
        let text = std::fs::read_to_string(repository().join(file)).unwrap();
        let words = text.split(|letter: char| !letter.is_ascii_uppercase() && letter != '_');
        for setting in words.filter(|word| {
            word.starts_with("EVOKED_") && !word.contains("_TEST_") && *word != "EVOKED_LOG_FORMAT"
        }) {
            assert!(help.contains(&format!("[env: {setting}")), "{file} names {setting}");
        }
    }
}

#[tokio::test]
async fn the_scaler_counts_the_work_that_a_worker_could_take() {
    if !has_python_module("yaml") {
        return;
    }
    let scaler = documents("deploy/scaling.yaml").remove(0);
    let worker = documents("deploy/worker.yaml").remove(0);
    assert_eq!(scaler["spec"]["scaleTargetRef"]["name"], worker["metadata"]["name"]);
    let query = scaler["spec"]["triggers"][0]["metadata"]["query"].as_str().unwrap();
    let service = Service::with_workers(0);
    let (lab, mut postgres) = (service.lab().await, service.postgres().await);
    let mut depth = async || {
        let query = sqlx::query_scalar::<_, i64>(sqlx::AssertSqlSafe(query));
        query.fetch_one(&mut postgres).await.unwrap()
    };
    assert_eq!(depth().await, 0);

    lab.submit(json!({"kind": "simulate", "subjects": ["1", "2", "3"]})).await;
    assert_eq!(depth().await, 3);

    let quota = sqlx::query("UPDATE labs SET running_runs = 2");
    quota.execute(&mut service.postgres().await).await.unwrap();
    assert_eq!(depth().await, 2);
}
