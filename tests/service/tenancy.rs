use reqwest::Method;
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use crate::harness::{ADMIN_KEY, Lab, Service, id};

/// The id of one resource of each kind, by the name of its collection.
async fn one_of_everything(lab: &Lab) -> Value {
    let dataset = lab.simulated(0, 1, 60).await;
    let job = lab.evaluate(&dataset, 1).await;
    let run = lab.results(&job).await.remove(0);
    let recording = id(&lab.recordings(&dataset).await[0]);
    json!({
        "datasets": dataset, "recordings": recording, "jobs": job,
        "runs": run["id"], "models": run["model"],
    })
}

#[tokio::test]
async fn no_route_shows_a_lab_anothers_data() {
    let service = Service::start();
    let (owner, stranger) = (service.lab().await, service.lab().await);
    let ids = one_of_everything(&owner).await;
    let document = owner.get("/openapi.json").await;

    let mut tried = 0;
    for (route, operations) in document["paths"].as_object().unwrap() {
        let Some((collection, _)) = route.split_once("/{id}") else { continue };
        let own = ids[collection.trim_start_matches("/v1/")].as_str().unwrap();
        let path = route.replace("{id}", own).replace("{name}", "sub-01_eeg.edf");
        for method in operations.as_object().unwrap().keys() {
            let method: Method = method.to_uppercase().parse().unwrap();
            let send = async |key: &str| {
                let request = service.client(key).request(method.clone(), &path);
                request.json(&json!({})).send().await.unwrap().status().as_u16()
            };
            assert!(![401, 403, 404].contains(&send(&owner.key).await), "{method} {route}");
            assert_eq!(send(&stranger.key).await, 404, "{method} {route}");
            assert_eq!(send(ADMIN_KEY).await, 403, "{method} {route}");
            assert_eq!(send("evk_guess").await, 401, "{method} {route}");
            tried += 1;
        }
    }
    assert!(tried >= 15);

    for list in ["/v1/datasets", "/v1/jobs", "/v1/runs", "/v1/models"] {
        assert_eq!(owner.client.list(list).await.unwrap().len(), 1);
        assert_eq!(stranger.get(list).await, json!({"items": [], "next": null}));
    }
    let by_job = format!("/v1/runs?job={}", ids["jobs"].as_str().unwrap());
    assert_eq!(Lab::refusal(stranger.client.request(Method::GET, &by_job)).await.0, 404);
}

#[tokio::test]
async fn a_lab_cannot_use_anothers_ids_in_a_request() {
    let service = Service::start();
    let (owner, stranger) = (service.lab().await, service.lab().await);
    let (theirs, own) = (one_of_everything(&owner).await, one_of_everything(&stranger).await);
    let method = json!({"name": "erpenet"});

    for job in [
        json!({"kind": "pretrain", "datasets": [own["datasets"], theirs["datasets"]], "method": method}),
        json!({"kind": "evaluate", "dataset": theirs["datasets"], "methods": [method]}),
        json!({"kind": "finetune", "model": theirs["models"], "dataset": own["datasets"]}),
        json!({"kind": "finetune", "model": own["models"], "dataset": theirs["datasets"]}),
    ] {
        assert_eq!(stranger.refused("/v1/jobs", job).await.0, 404);
    }
    let predict = format!("/v1/models/{}/predict", own["models"].as_str().unwrap());
    assert_eq!(stranger.refused(&predict, json!({"recording": theirs["recordings"]})).await.0, 404);
}

#[tokio::test]
async fn a_query_that_forgets_its_lab_still_finds_no_foreign_row() {
    let service = Service::start();
    let (owner, stranger) = (service.lab().await, service.lab().await);
    let ids = one_of_everything(&owner).await;
    owner.evaluate(ids["datasets"].as_str().unwrap(), 10_000).await; // So that a task exists.
    let store = service.store().await;
    let run = async |lab: &Lab, sql: String| {
        let mut transaction =
            store.tenant(store::LabId(lab.id.parse().unwrap())).begin().await.unwrap();
        let result = sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut *transaction).await;
        result.map(|done| done.rows_affected()).map_err(|error| error.to_string())
    };

    let readable = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'
                    AND has_table_privilege('evoked_lab', schemaname || '.' || tablename, 'SELECT')";
    let tables: Vec<String> =
        sqlx::query_scalar(readable).fetch_all(&mut service.postgres().await).await.unwrap();
    assert!(tables.len() >= 6, "{tables:?}");
    for table in tables {
        assert!(run(&owner, format!("SELECT FROM {table}")).await.unwrap() > 0, "{table}");
        assert_eq!(run(&stranger, format!("SELECT FROM {table}")).await, Ok(0), "{table}");
        assert_eq!(run(&stranger, format!("DELETE FROM {table}")).await, Ok(0), "{table}");
    }
    let forged = format!("INSERT INTO tasks VALUES (gen_random_uuid(), '{}', 'runs')", owner.id);
    assert!(run(&stranger, forged).await.unwrap_err().contains("row-level security"));
    assert!(
        run(&stranger, "SELECT FROM keys".into()).await.unwrap_err().contains("permission denied")
    );
}

#[tokio::test]
async fn only_the_operator_creates_labs_and_no_key_is_stored() {
    let service = Service::with_workers(0);
    let lab = service.lab().await;

    assert_eq!(lab.refused("/v1/labs", json!({"name": "mine"})).await.0, 403);

    let stored =
        sqlx::query_scalar("SELECT sha256 = sha256($1) FROM keys").bind(lab.key.as_bytes());
    let is_hashed: bool = stored.fetch_one(&mut service.postgres().await).await.unwrap();
    assert!(is_hashed);
}

#[tokio::test]
async fn labs_take_turns_at_the_workers() {
    let service = Service::with_workers(0);
    let (busy, modest) = (service.lab().await, service.lab().await);
    let worker = service.worker();
    let datasets = (busy.simulated(0, 4, 60).await, modest.simulated(0, 1, 60).await);
    drop(worker);
    let many = busy.evaluate(&datasets.0, 1).await;
    let one = modest.evaluate(&datasets.1, 1).await;

    let _worker = service.worker();

    let started = |run: &Value| run["started_at"].as_str().unwrap().to_owned();
    let turn = started(&modest.results(&one).await[0]);
    assert_eq!(busy.results(&many).await.iter().filter(|run| started(run) < turn).count(), 1);
}
