use reqwest::Method;
use serde_json::json;

use super::{
    change, damaged, finetuning, import, is_refused_as_seen, model_of, pretrain, route, study,
    weights,
};
use crate::harness::{ADMIN_KEY, Lab, Service, id};

#[tokio::test]
async fn a_file_from_one_installation_works_in_another() {
    let (here, there) = (Service::start(), Service::start());
    let (owner, neighbour, far) = (here.lab().await, here.lab().await, there.lab().await);
    let (home, same) = (study(&owner, 0, &["1"]).await, study(&far, 0, &["1"]).await);
    let model = pretrain(&owner, &[&home]).await;
    let file = weights(&owner, &model).await;

    let imported = import(&far, &file).await;

    assert_eq!((&imported["imported"], &imported["seen_in_full"]), (&json!(true), &json!(true)));
    assert_eq!(imported["lineage"], owner.get(&route(&model)).await["lineage"]);
    assert!(weights(&far, &id(&imported)).await == file);
    let predict = async |lab: &Lab, model: &str, dataset| {
        let request = json!({"recording": lab.recordings(dataset).await[0]["id"]});
        lab.post(&(route(model) + "/predict"), request).await["items"].take()
    };
    assert_eq!(predict(&far, &id(&imported), &same).await, predict(&owner, &model, &home).await);
    assert!(is_refused_as_seen(&far, &id(&imported), &same).await);

    // A published file lists no trials. Where it was published they are known all the same.
    change(&owner, &model, json!({"published": true})).await;
    let public = weights(&neighbour, &model).await;
    let (near_copy, far_copy) = (import(&neighbour, &public).await, import(&far, &public).await);
    let shared = study(&neighbour, 0, &["1"]).await;
    assert!(is_refused_as_seen(&neighbour, &id(&near_copy), &shared).await);
    let mut unchecked = id(&far_copy);
    for _generation in 0..2 {
        let job = far.submit(finetuning(&unchecked, &same)).await;
        assert!(far.job(&job).await["warnings"].to_string().contains("cannot be checked"));
        unchecked = model_of(&far.results(&job).await[0]);
    }

    let refusal = async |body: Vec<u8>| {
        Lab::refusal(far.client.request(Method::POST, "/v1/models").body(body)).await
    };
    assert_eq!(
        refusal(b"<html>".into()).await,
        (
            422,
            "`body`: the model file cannot be loaded: it is not in the safetensors format: send \
             the file as `evoked fetch` or /v1/models/{id}/weights gives it"
                .into()
        )
    );
    for (damaged, cause) in damaged::files(&file) {
        let (status, detail) = refusal(damaged).await;
        assert!(status == 422 && detail.contains(cause), "{cause}: {detail}");
    }
    assert_eq!(refusal(vec![0; (256 << 20) + 1]).await.0, 413);

    let repeat = async || {
        let request = far.client.request(Method::POST, "/v1/models").header("idempotency-key", "1");
        id(&request.body(file.clone()).send().await.unwrap().json().await.unwrap())
    };
    assert_eq!(repeat().await, repeat().await);
    let used = far.get("/v1/lab").await["usage"]["storage_bytes"].take();
    let (path, full) = (format!("/v1/labs/{}", far.id), json!({"quotas": {"storage_bytes": used}}));
    there.client(ADMIN_KEY).patch(&path, &full).await.unwrap();
    assert!(refusal(file).await.1.contains("`storage_bytes`"));
}
