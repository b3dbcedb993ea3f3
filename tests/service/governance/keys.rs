use reqwest::Method;
use serde_json::{Value, json};

use super::{anonymous, answer, delete, expire, new_key, quick_job, sign_in, text};
use crate::harness::{ADMIN_KEY, Lab, Service, id};

#[tokio::test]
async fn a_key_works_until_it_expires_or_is_revoked() {
    let service = Service::with_workers(0);
    let lab = service.lab().await;
    let own_lab = |key: &Value| service.client(text(&key["key"])).request(Method::GET, "/v1/lab");
    let until = |time: &str| json!({"name": "a visitor", "role": "write", "expires_at": time});
    let visitor = lab.post("/v1/keys", until("2999-01-01T00:00:00+01:00")).await;
    let reader = new_key(&lab, "read").await;
    assert_eq!(visitor["expires_at"], "2998-12-31T23:00:00Z");
    assert_eq!(answer(own_lab(&visitor)).await.1["role"], "write");
    assert_eq!(
        lab.refused("/v1/keys", until("2001-01-01T00:00:00Z")).await,
        (422, "`expires_at`: give a time to come, or leave it out".into())
    );
    let job = lab.submit(quick_job(1)).await;
    let events = format!("/v1/jobs/{job}/events");
    let follow = service.client(text(&reader["key"])).request(Method::GET, &events);
    let mut events = follow.send().await.unwrap();
    assert!(events.chunk().await.unwrap().unwrap().starts_with(b"data: "));

    expire(&service, &visitor).await;
    let revoked = delete(&lab, &format!("/v1/keys/{}", id(&reader))).await;
    lab.post(&format!("/v1/jobs/{job}/cancel"), json!({})).await;

    let cure = "ask an owner of the lab for another";
    assert_eq!(Lab::refusal(own_lab(&visitor)).await.1, format!("this key has expired: {cure}"));
    assert_eq!(Lab::refusal(own_lab(&reader)).await.1, format!("this key was revoked: {cure}"));
    assert!(!events.text().await.unwrap().contains(r#""status":"cancelled""#));
    let listed = lab.client.list("/v1/keys").await.unwrap();
    assert!(listed[2] == revoked && revoked["revoked_at"].is_string());
    assert!(!json!(listed).to_string().contains("evk_"));

    // A lab that has locked itself out turns to the operator.
    delete(&lab, &format!("/v1/keys/{}", id(&listed[0]))).await;
    let (path, request) =
        (format!("/v1/labs/{}/keys", lab.id), json!({"name": "new", "role": "owner"}));
    let rescue = service.client(ADMIN_KEY).post(&path, &request).await.unwrap();
    assert_eq!(answer(own_lab(&rescue)).await.1["id"], lab.id);
}

#[tokio::test]
async fn a_browser_holds_a_session_in_the_place_of_its_key() {
    let service = Service::with_workers(0);
    let lab = service.lab().await;
    let open =
        |key: &str| anonymous(&service.url, Method::POST, "/v1/session").json(&json!({"key": key}));
    let behind_tls = open(&lab.key).header("X-Forwarded-Proto", "https").send().await.unwrap();
    let set = behind_tls.headers()["set-cookie"].to_str().unwrap().to_owned();
    assert!(set.ends_with("; HttpOnly; SameSite=Strict; Secure; Path=/; Max-Age=604800"), "{set}");
    assert!(!set.contains(&lab.key) && behind_tls.headers()["cache-control"] == "private");
    assert_eq!(behind_tls.json::<Value>().await.unwrap(), lab.get("/v1/lab").await);
    assert_eq!(answer(open("evk_guess")).await.0, 401);
    assert_eq!(answer(open(ADMIN_KEY)).await.0, 403);
    assert_eq!(answer(open(&lab.key).header("Sec-Fetch-Site", "cross-site")).await.0, 403);

    let (cookie, old) = (sign_in(&service.url, &lab.key).await, set.split(';').next().unwrap());
    let browser = |method, path| anonymous(&service.url, method, path).header("Cookie", &cookie);
    let create =
        || browser(Method::POST, "/v1/datasets").json(&json!({"name": "a", "paradigm": "p300"}));
    assert_eq!(
        Lab::refusal(create()).await,
        (403, "with a session's cookie, send the header `X-Evoked-Request: 1` too".into())
    );
    assert_eq!(answer(create().header("X-Evoked-Request", "1")).await.0, 201);
    assert_eq!(answer(browser(Method::GET, "/v1/datasets")).await.1["items"][0]["name"], "a");

    let sign_out = browser(Method::DELETE, "/v1/session").header("X-Evoked-Request", "1");
    assert_eq!(answer(sign_out).await.0, 204);
    assert_eq!(
        Lab::refusal(browser(Method::GET, "/v1/lab")).await,
        (401, "this session has ended: sign in again".into())
    );
    let other_browser = || anonymous(&service.url, Method::GET, "/v1/lab").header("Cookie", old);
    assert_eq!(answer(other_browser()).await.0, 200);
    let a_week_later = sqlx::query("UPDATE sessions SET expires_at = expires_at - interval '7d'");
    a_week_later.execute(&mut service.postgres().await).await.unwrap();
    assert_eq!(answer(other_browser()).await.0, 401);
}

#[tokio::test]
async fn the_audit_log_tells_who_changed_downloaded_or_tried_what() {
    let service = Service::with_workers(0);
    let (lab, other) = (service.lab().await, service.lab().await);
    let (reader, dataset) = (new_key(&lab, "read").await, lab.dataset().await);
    other.dataset().await;
    let recording = id(&answer(lab.upload_request(&dataset, &[("sub-1.edf", b"x")], &[])).await.1);
    let as_reader = |method, path: &str| service.client(text(&reader["key"])).request(method, path);
    let (file, whole) =
        (format!("/v1/recordings/{recording}/files/sub-1.edf"), format!("/v1/datasets/{dataset}"));
    answer(as_reader(Method::GET, &whole)).await;
    answer(as_reader(Method::GET, &file)).await;
    let refused = as_reader(Method::DELETE, &whole).send().await.unwrap();
    answer(lab.client.request(Method::DELETE, &format!("{whole}/subjects/{}", lab.key))).await;

    let log = lab.client.list("/v1/audit").await.unwrap();

    let fields = ["key_name", "method", "path", "status", "created"];
    assert_eq!(
        json!(log.iter().map(|entry| fields.map(|field| &entry[field])).collect::<Vec<_>>()),
        json!([
            [null, "POST", "/v1/labs", 201, lab.id],
            ["first key", "POST", "/v1/keys", 201, reader["id"]],
            ["first key", "POST", "/v1/datasets", 201, dataset],
            ["first key", "POST", format!("{whole}/recordings"), 202, recording],
            ["to read", "GET", file, 200, null],
            ["to read", "DELETE", whole, 403, null],
            ["first key", "DELETE", format!("{whole}/subjects/…"), 404, null],
        ])
    );
    assert_eq!(log[5]["request_id"], refused.headers()["x-request-id"].to_str().unwrap());
}
