//! A client of the REST API.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result, bail};
use reqwest::{RequestBuilder, Response, multipart::Form};
use serde_json::Value;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: String,
    key: String,
}

impl Client {
    /// For a server on this machine, which no proxy could reach.
    pub fn local(url: &str, key: &str) -> Result<Self> {
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
        Ok(Self { http, url: url.trim_end_matches('/').to_owned(), key: key.to_owned() })
    }

    pub fn with_key(&self, key: &str) -> Self {
        Self { key: key.to_owned(), ..self.clone() }
    }

    pub fn request(&self, method: reqwest::Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url)).bearer_auth(&self.key)
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        Ok(send(self.request(reqwest::Method::GET, path)).await?.json().await?)
    }

    pub async fn post(&self, path: &str, body: &Value) -> Result<Value> {
        Ok(send(self.request(reqwest::Method::POST, path).json(body)).await?.json().await?)
    }

    pub async fn download(&self, path: &str) -> Result<Vec<u8>> {
        Ok(send(self.request(reqwest::Method::GET, path)).await?.bytes().await?.into())
    }

    /// Every item of a list, from all of its pages.
    pub async fn list(&self, path: &str) -> Result<Vec<Value>> {
        let (mut items, mut cursor) = (Vec::new(), Vec::new());
        loop {
            let request = self.request(reqwest::Method::GET, path).query(&cursor);
            let page: Value = send(request).await?.json().await?;
            items.extend_from_slice(page["items"].as_array().context("the answer is no list")?);
            match page["next"].as_str() {
                Some(next) => cursor = vec![("cursor", next.to_owned())],
                None => return Ok(items),
            }
        }
    }

    /// Streams the files of one recording from disk, after the parts that `form` already has.
    pub async fn upload(&self, dataset: &str, files: &[PathBuf], mut form: Form) -> Result<Value> {
        for file in files {
            let unreadable = || format!("cannot read {}", file.display());
            form = form.file("file", file).await.with_context(unreadable)?;
        }
        let path = format!("/v1/datasets/{dataset}/recordings");
        Ok(send(self.request(reqwest::Method::POST, &path).multipart(form)).await?.json().await?)
    }

    /// Asks for a recording or a job until it has ended, and shows `watch` each answer.
    pub async fn wait(&self, path: &str, mut watch: impl FnMut(&Value)) -> Result<Value> {
        loop {
            let state = self.get(path).await?;
            watch(&state);
            if !matches!(state["status"].as_str(), Some("pending" | "queued" | "running")) {
                return Ok(state);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}

/// Turns a refusal into an error with the server's words.
async fn send(request: RequestBuilder) -> Result<Response> {
    let response = request.send().await?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let problem: Value = response.json().await.unwrap_or_default();
    bail!("{status}: {}", problem["detail"].as_str().unwrap_or("the server gave no cause"))
}

/// A text field of an answer.
pub fn text<'a>(answer: &'a Value, field: &str) -> Result<&'a str> {
    answer[field].as_str().with_context(|| format!("the server's answer has no `{field}`"))
}
