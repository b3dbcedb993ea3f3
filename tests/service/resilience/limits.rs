use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Lab, Process, Service, Setup, id};

async fn failure(lab: &Lab, dataset: &str, method: Value) -> String {
    let job =
        lab.submit(json!({"kind": "evaluate", "dataset": dataset, "methods": [method]})).await;
    assert_eq!(lab.ended(&job).await["status"], "failed");
    let run = &lab.runs(&job).await[0];
    assert_eq!(run["attempt"], 1);
    run["error"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn a_run_that_diverges_or_does_not_fit_fails_by_name_and_spares_its_worker() {
    let variables = &[("EVOKED_MEMORY_BYTES", "209715200")];
    let service = Service::with(Setup { workers: 0, variables, ..Setup::default() });
    let (lab, log) = (service.lab().await, service.path("worker.log"));
    let mut worker = service.part(&["worker", "--threads", "1"]);
    worker.env("RUST_LOG", "warn").stderr(std::fs::File::create(&log).unwrap());
    let mut worker = Process::start(&mut worker);
    let dataset = lab.simulated(0, 1, 100).await;
    let cure = "use fewer subjects or channels, a lower `preprocessing.sampling_rate` or a smaller \
        `batch_size`, or ask the operator for workers with more memory";

    // Each step multiplies the weights by -99.
    let runaway =
        json!({"name": "erpenet", "learning_rate": 10, "weight_decay": 10, "passes": 200});
    let error = failure(&lab, &dataset, runaway).await;
    assert!(error.starts_with("training diverged in pass "), "{error}");
    assert!(error.ends_with("try a lower learning rate"), "{error}");

    let error = failure(&lab, &dataset, json!({"name": "erpenet", "preset": "paper"})).await;
    assert!(error.starts_with("the run needs about "), "{error}");
    assert!(
        error.ends_with(&format!("MiB of memory, and its worker has 200 MiB: {cure}")),
        "{error}"
    );

    // The estimate goes by the trials, and does not foresee what L-BFGS keeps of so many weights.
    let error = failure(&lab, &dataset, json!({"name": "mlp", "units": [1024, 1024, 1024]})).await;
    assert_eq!(error, format!("the run outgrew its worker's 200 MiB of memory: {cure}"));

    lab.run(json!({"kind": "evaluate", "dataset": dataset, "methods": [{"name": "lda"}]})).await;
    assert!(worker.end(Signal::TERM).success());

    let log = std::fs::read_to_string(log).unwrap();
    let line = log.lines().find(|line| line.contains("training diverged")).unwrap();
    let diverged = id(&lab.get("/v1/runs").await["items"][0]);
    assert_eq!(line.parse::<Value>().unwrap()["span"]["run_id"], diverged);
}

#[test]
fn the_memory_limit_is_the_lowest_of_the_control_groups_above_the_worker() {
    let root = tempfile::tempdir().unwrap();
    for (file, limit) in [
        ("pods/memory.max", "2000\n"),
        ("pods/worker/memory.max", "max\n"),
        ("free/memory.max", "max\n"),
        ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
        ("memory/jobs/memory.limit_in_bytes", "1000\n"),
    ] {
        let file = root.path().join(file);
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, limit).unwrap();
    }
    let limit = |groups| workers::memory::cgroup_limit(groups, root.path());

    assert_eq!(limit("0::/pods/worker\n"), Some(2000));
    assert_eq!(limit("5:cpu:/pods\n4:memory:/jobs/7\n0::/\n"), Some(1000));
    assert_eq!(limit("0::/free\n"), None);
}
