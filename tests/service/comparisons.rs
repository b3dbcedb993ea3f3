use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Lab, Service, edf, id};

fn evaluation(dataset: &str, methods: &[&str], test_fraction: f64) -> Value {
    json!({
        "kind": "evaluate", "dataset": dataset,
        "methods": methods.iter().map(|name| json!({"name": name})).collect::<Value>(),
        "protocol": {"name": "chronological", "test_fraction": test_fraction},
    })
}

#[tokio::test]
async fn jobs_are_compared_by_subject_and_combined_across_datasets() {
    let service = Service::start();
    let lab = service.lab().await;
    let (first, second) = (lab.simulated(0, 3, 200).await, lab.simulated(1, 2, 200).await);
    let mut jobs = Vec::new();
    for job in [
        evaluation(&first, &["lda", "knn"], 0.5),
        evaluation(&second, &["lda", "knn"], 0.5),
        evaluation(&first, &["lda"], 0.3),
    ] {
        jobs.push(lab.submit(job).await);
    }
    let runs = lab.results(&jobs[0]).await;
    lab.results(&jobs[2]).await;

    let compared =
        lab.get(&format!("/v1/comparisons?jobs={},{}&metric=kappa", jobs[0], jobs[1])).await;
    let unlike = lab.get(&format!("/v1/comparisons?jobs={},{}", jobs[0], jobs[2])).await;

    let kappa = |run: usize| runs[run]["metrics"]["kappa"].as_f64().unwrap();
    assert_eq!(compared["rows"][1]["cells"][1]["value"], kappa(4));
    let difference = (0..3).map(|subject| kappa(subject) - kappa(3 + subject)).sum::<f64>() / 3.0;
    assert!((compared["tests"][0]["mean_difference"].as_f64().unwrap() - difference).abs() < 1e-12);
    assert_eq!(
        (&compared["combined"][0]["subjects"], &compared["comparable"]),
        (&json!(5), &json!(true))
    );
    assert_eq!(
        (&unlike["tests"][0]["comparable"], &unlike["tests"][1]["comparable"]),
        (&json!(true), &json!(false))
    );
    assert!(unlike["warnings"][0].as_str().unwrap().contains("not comparable"));

    let pair = |other: usize| {
        format!("/v1/comparisons/mcnemar?runs={},{}", id(&runs[0]), id(&runs[other]))
    };
    let mcnemar = lab.get(&pair(3)).await;
    let right = |only: &str| {
        (mcnemar["both_right"].as_f64().unwrap() + mcnemar[only].as_f64().unwrap()) / 100.0
    };
    assert_eq!(runs[0]["metrics"]["accuracy"], right("only_first_right"));
    assert_eq!(runs[3]["metrics"]["accuracy"], right("only_second_right"));
    let refusal =
        async |lab: &Lab, path: String| Lab::refusal(lab.client.request(Method::GET, &path)).await;
    assert!(refusal(&lab, pair(1)).await.1.starts_with("`runs`: they share no trial"));
    assert!(
        refusal(&lab, format!("/v1/comparisons?jobs={}&metric=x", jobs[0]))
            .await
            .1
            .starts_with("`metric`")
    );

    let stranger = service.lab().await;
    for path in [
        pair(3),
        format!("/v1/comparisons?jobs={}", jobs[0]),
        format!("/v1/comparisons/calibration?jobs={}", jobs[0]),
    ] {
        assert_eq!(refusal(&stranger, path).await.0, 404);
    }
}

#[tokio::test]
async fn names_stay_text_in_csv() {
    let service = Service::start();
    let lab = service.lab().await;
    let dataset = id(&lab.post("/v1/datasets", json!({"name": "=1+1", "paradigm": "p300"})).await);
    lab.upload(&dataset, &[("a.edf", &edf(0, 1, 100))], &[("subject", "@a, \"b\"")]).await;
    let job = lab.submit(evaluation(&dataset, &["lda", "knn"], 0.5)).await;
    let runs = lab.results(&job).await;
    let path = format!("/v1/comparisons?jobs={job}");

    let table =
        lab.client.request(Method::GET, &path).header("accept", "text/csv").send().await.unwrap();
    let tests = lab.client.download(&format!("{path}&format=tests_csv")).await.unwrap();

    let [lda, knn] = [0, 1].map(|run| runs[run]["metrics"]["auc"].as_f64().unwrap());
    let expected =
        format!("dataset,subject,lda,knn,comparable\n'=1+1,\"'@a, \"\"b\"\"\",{lda},{knn},true\n");
    assert_eq!(table.text().await.unwrap(), expected);
    assert!(
        String::from_utf8(tests)
            .unwrap()
            .contains(&format!("\n'=1+1,lda,knn,1,true,{},", lda - knn))
    );
}
