use reqwest::Method;
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use super::{answer, assert_usage_is_true, delete, objects, set_quotas, sign_in, text, upload_zip};
use crate::harness::{ADMIN_KEY, Lab, Service, edf, id};

async fn status(lab: &Lab, method: Method, path: &str) -> u16 {
    answer(lab.client.request(method, path)).await.0
}

fn finetune(model: &Value, dataset: &str, subject: &str) -> Value {
    json!({
        "kind": "finetune", "model": model, "dataset": dataset, "subjects": [subject],
        "method": {"name": "erpenet", "passes": 1},
    })
}

#[tokio::test]
async fn deleting_data_removes_its_objects_and_names_the_models_that_learned_from_it() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = lab.dataset().await;
    let zipped = upload_zip(&lab, &dataset, &[1, 2]).await;
    let third = id(&lab.upload(&dataset, &[("sub-03_eeg.edf", &edf(0, 3, 60))], &[]).await);
    let pretraining = json!({
        "kind": "pretrain", "datasets": [dataset], "method": {"name": "erpenet", "passes": 1},
        "exclude": [{"dataset": dataset, "subject": "03"}],
    });
    let pretrained = lab.run(pretraining).await;
    let encoder = pretrained["model"].clone();
    let tuned = lab.run(finetune(&encoder, &dataset, "03")).await;
    let evaluation = json!({"kind": "evaluate", "dataset": dataset, "methods": [{"name": "lda"}]});
    let evaluated = lab.submit(evaluation.clone()).await;
    let own = lab.results(&evaluated).await;
    set_quotas(&service, &lab, json!({"running_runs": 0})).await;
    let waiting = lab.submit(evaluation).await;
    let waiting_runs = lab.runs(&waiting).await;
    assert_usage_is_true(&service, &lab).await;
    let scores =
        async |run| lab.client.list(&format!("/v1/runs/{}/scores", id(run))).await.unwrap();

    let subject = format!("/v1/datasets/{dataset}/subjects/02");
    assert_eq!(
        delete(&lab, &subject).await,
        json!({
            "recordings": [zipped[1]["id"]],
            "models": [encoder, tuned["model"], own[1]["model"]],
            "cancelled_runs": [waiting_runs[1]["id"]],
        })
    );

    // The zip held the subject too.
    let (prefix, first) = (&lab.id, id(&zipped[0]));
    let kept = [
        format!("{prefix}/signals/{first}"),
        format!("{prefix}/signals/{third}"),
        format!("{prefix}/unpacked/{first}/0"),
        format!("{prefix}/uploads/{third}/0"),
    ];
    assert_eq!(objects(&service), kept.into());
    assert_usage_is_true(&service, &lab).await;
    let files = format!("/v1/recordings/{first}/files");
    assert_eq!(status(&lab, Method::GET, &format!("{files}/study.zip")).await, 404);
    assert_eq!(status(&lab, Method::GET, &format!("{files}/sub-01_eeg.edf")).await, 200);
    assert_eq!(status(&lab, Method::DELETE, &subject).await, 404);
    assert!(scores(&own[1]).await.is_empty() && !scores(&own[0]).await.is_empty());
    let validated = scores(&pretrained).await;
    assert!(
        !validated.is_empty() && validated.iter().all(|one| one["recording"] == zipped[0]["id"])
    );
    assert_eq!(lab.runs(&evaluated).await[1]["metrics"], own[1]["metrics"]);

    let deleted = delete(&lab, &format!("/v1/recordings/{third}")).await;
    assert_eq!(deleted["models"], json!([tuned["model"], own[2]["model"]]));
    assert_eq!(objects(&service).len(), 2);

    let odd = lab.upload(&dataset, &[("a.edf", b"unreadable")], &[("subject", "lab/S 1%")]).await;
    let deleted = delete(&lab, &format!("/v1/datasets/{dataset}/subjects/lab%2FS%201%25")).await;
    assert_eq!(deleted, json!({"recordings": [odd["id"]], "models": [], "cancelled_runs": []}));

    let deleted = delete(&lab, &format!("/v1/datasets/{dataset}")).await;
    let models: Vec<_> = lab.client.list("/v1/models").await.unwrap().iter().map(id).collect();
    assert_eq!((&deleted["models"], models.len()), (&json!(models), 5));
    assert_eq!(objects(&service), [].into());
    assert_eq!(status(&lab, Method::GET, &format!("/v1/datasets/{dataset}")).await, 404);
    assert_eq!(lab.job(&waiting).await["runs"]["cancelled"], 3);
    let comparison = lab.client.request(Method::GET, &format!("/v1/comparisons?jobs={evaluated}"));
    assert!(Lab::refusal(comparison).await.1.ends_with("was deleted: leave the job out"));
}

#[tokio::test]
async fn deleting_a_lab_leaves_nothing_of_it_and_all_of_the_others() {
    let service = Service::start();
    let (lab, other) = (service.lab().await, service.lab().await);
    let (dataset, others_data) = (lab.simulated(0, 1, 60).await, other.simulated(1, 1, 60).await);
    let model = lab.results(&lab.evaluate(&dataset, 1).await).await[0]["model"].clone();
    let publish = lab.client.request(Method::PATCH, &format!("/v1/models/{}", text(&model)));
    assert_eq!(answer(publish.json(&json!({"name": "shared", "published": true}))).await.0, 200);
    other.run(finetune(&model, &others_data, "01")).await;
    sign_in(&service.url, &lab.key).await;
    lab.training(&lab.evaluate(&dataset, 10_000).await).await;

    let request =
        service.client(ADMIN_KEY).request(Method::DELETE, &format!("/v1/labs/{}", lab.id));
    let (_, deleted) = answer(request).await;

    let heirs: Vec<_> = other.client.list("/v1/models").await.unwrap().iter().map(id).collect();
    assert_eq!(
        (deleted, 2),
        (json!({"models": [model], "models_of_other_labs": heirs}), heirs.len())
    );
    assert_eq!(status(&lab, Method::GET, "/v1/lab").await, 401);
    // The worker lets go of the deleted run, and serves the other lab.
    other.results(&other.evaluate(&others_data, 1).await).await;
    assert!(objects(&service).iter().all(|path| path.starts_with(&other.id)));
    assert_usage_is_true(&service, &other).await;

    let mut postgres = service.postgres().await;
    let tables = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'";
    let mut remembering = Vec::new();
    for table in sqlx::query_scalar::<_, String>(tables).fetch_all(&mut postgres).await.unwrap() {
        let query = AssertSqlSafe(format!("SELECT FROM {table} WHERE {table}::text LIKE $1"));
        let rows = sqlx::query(query).bind(format!("%{}%", lab.id)).fetch_all(&mut postgres).await;
        remembering.extend(rows.unwrap().first().map(|_| table));
    }
    assert_eq!(remembering, ["prefixes"]);
}
