use std::{
    fs::{self, File},
    time::{Duration, SystemTime},
};

use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;
use store::RunId;

use super::{answer, objects, quick_job, set_quotas, upload_zip};
use crate::harness::{ADMIN_KEY, Service, Setup, eventually, id};

#[tokio::test]
async fn the_collector_takes_orphans_and_nothing_else_from_a_folder() {
    collect(false).await;
}

#[tokio::test]
async fn the_collector_takes_orphans_and_nothing_else_from_s3() {
    collect(true).await;
}

async fn collect(on_s3: bool) {
    let service = Service::with(Setup { workers: 0, on_s3, ..Setup::default() });
    let (lab, gone, mut worker) = (service.lab().await, service.lab().await, service.worker());
    let dataset = lab.simulated(0, 1, 60).await;
    upload_zip(&lab, &dataset, &[2, 3]).await;
    let finished = id(&lab.run(quick_job(1)).await);
    worker.end(Signal::TERM);
    set_quotas(&service, &lab, json!({"running_runs": 0})).await;
    let waiting = id(&lab.runs(&lab.submit(quick_job(1)).await).await[0]);
    let deletion = format!("/v1/labs/{}", gone.id);
    answer(service.client(ADMIN_KEY).request(Method::DELETE, &deletion)).await;

    let (root, prefix, stray) = (service.path("objects"), &lab.id, RunId::generate);
    let write = |name: String| {
        fs::create_dir_all(root.join(&name).parent().unwrap()).unwrap();
        fs::write(root.join(name), "bytes").unwrap();
    };
    write(format!("{prefix}/runs/{waiting}/1-checkpoint"));
    write(format!("{prefix}/uploads/{waiting}/0"));
    write(format!("{prefix}/of a later version/{}", stray()));
    write(format!("{}/signals/{}", stray(), stray())); // Of a lab in another database.
    let mut live = objects(&service);
    write(format!("{prefix}/runs/{finished}/1-checkpoint"));
    write(format!("{prefix}/runs/{}/1-checkpoint", stray()));
    write(format!("{prefix}/uploads/{}/0", stray()));
    write(format!("{prefix}/unpacked/{}/0", stray()));
    write(format!("{prefix}/signals/{}", stray()));
    write(format!("{}/signals/{}", gone.id, stray()));
    if !on_s3 {
        // What a killed process leaves of the files that it was writing.
        write(format!("{prefix}/uploads/{}/0#1", stray()));
        write(format!("{prefix}/signals/{finished}#1"));
    }
    let two_days_ago = SystemTime::now() - Duration::from_secs(48 * 60 * 60);
    for name in objects(&service) {
        for path in root.join(name).ancestors().take(2) {
            File::open(path).unwrap().set_modified(two_days_ago).unwrap();
        }
    }
    let still_coming = format!("{prefix}/uploads/{}/0", stray());
    write(still_coming.clone());
    live.insert(still_coming);
    let mut postgres = service.postgres().await;
    let a_day_later = "UPDATE prefixes SET tidy_at = now(), deleted_at = deleted_at - interval '25h';
        INSERT INTO receipts SELECT uuid_send(id), id, '', '', id, now() - interval '25h' FROM labs";
    sqlx::raw_sql(a_day_later).execute(&mut postgres).await.unwrap();

    let _worker = service.worker();

    // Each lab's rows expire last in its turn.
    let is_done = "SELECT NOT EXISTS (
        SELECT FROM prefixes WHERE deleted_at IS NOT NULL
        UNION ALL SELECT FROM receipts WHERE created_at < now() - interval '1d'
    )";
    eventually("both labs to be tidied", async || {
        let is_done: bool = sqlx::query_scalar(is_done).fetch_one(&mut postgres).await.unwrap();
        is_done.then_some(())
    })
    .await;
    assert_eq!(objects(&service), live);
}
