//! A client of the REST API.

mod retry;
mod upload;

use std::{
    net::IpAddr,
    sync::{Arc, atomic::AtomicBool},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use reqwest::{Method, RequestBuilder, Response, Url};
use serde_json::Value;

pub use self::retry::{Patience, Refusal};

/// The server closes a connection after 5 idle seconds, which a client that is waiting at a prompt
/// or hashing a file does not notice.
const LONGEST_IDLE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: String,
    key: String,
    patience: Option<Patience>,
    has_answered: Arc<AtomicBool>,
}

impl Client {
    /// For a server on this machine, which no proxy could reach.
    pub fn local(url: &str, key: &str) -> Result<Self> {
        Self::with(reqwest::Client::builder().no_proxy().tls_certs_only([]), url, key)
    }

    /// For any server. One on another machine is reached through the environment's proxy.
    pub fn new(url: &Url, key: &str) -> Result<Self> {
        let mut http = reqwest::Client::builder().connect_timeout(Duration::from_secs(10));
        if is_loopback(url) {
            http = http.no_proxy();
        }
        if url.scheme() == "http" {
            // Looking for certificates takes time, and fails on a machine that has none.
            http = http.tls_certs_only([]);
        }
        Self::with(http, url.as_str(), key)
    }

    fn with(http: reqwest::ClientBuilder, url: &str, key: &str) -> Result<Self> {
        Ok(Self {
            http: http.pool_idle_timeout(LONGEST_IDLE).build()?,
            url: url.trim_end_matches('/').to_owned(),
            key: key.to_owned(),
            patience: None,
            has_answered: Arc::default(),
        })
    }

    pub fn with_key(&self, key: &str) -> Self {
        Self { key: key.to_owned(), ..self.clone() }
    }

    /// Waits for a server that is busy or away. Without this, each request is tried once.
    pub fn with_patience(self, patience: Patience) -> Self {
        Self { patience: Some(patience), ..self }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url)).bearer_auth(&self.key)
    }

    pub async fn get(&self, path: &str) -> Result<Value> {
        json(self.fetch(path).await?).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Result<Value> {
        let request = async || Ok(self.request(Method::POST, path).json(body));
        json(self.send_idempotently(request).await?).await
    }

    pub async fn post_file(&self, path: &str, file: &[u8]) -> Result<Value> {
        let request = async || Ok(self.request(Method::POST, path).body(file.to_vec()));
        json(self.send_idempotently(request).await?).await
    }

    pub async fn patch(&self, path: &str, body: &Value) -> Result<Value> {
        json(self.send(async || Ok(self.request(Method::PATCH, path).json(body))).await?).await
    }

    pub async fn delete(&self, path: &str) -> Result<Value> {
        json(self.send(async || Ok(self.request(Method::DELETE, path))).await?).await
    }

    pub async fn fetch(&self, path: &str) -> Result<Response> {
        self.send(async || Ok(self.request(Method::GET, path))).await
    }

    pub async fn download(&self, path: &str) -> Result<Vec<u8>> {
        Ok(self.fetch(path).await?.bytes().await?.into())
    }

    /// Every item of a list, from all of its pages.
    pub async fn list(&self, path: &str) -> Result<Vec<Value>> {
        let (mut items, mut cursor) = (Vec::new(), Vec::new());
        loop {
            let request = async || Ok(self.request(Method::GET, path).query(&cursor));
            let page = json(self.send(request).await?).await?;
            items.extend_from_slice(page["items"].as_array().context("the answer is no list")?);
            match page["next"].as_str() {
                Some(next) => cursor = vec![("cursor", next.to_owned())],
                None => return Ok(items),
            }
        }
    }

    /// Asks for a recording or a job until it has ended, and shows `watch` each answer.
    pub async fn wait(&self, path: &str, mut watch: impl FnMut(&Value)) -> Result<Value> {
        let start = Instant::now();
        loop {
            let state = self.get(path).await?;
            watch(&state);
            if !matches!(state["status"].as_str(), Some("pending" | "queued" | "running")) {
                return Ok(state);
            }
            pause(start).await;
        }
    }
}

/// Sleeps between two questions: the longer the wait has been, the longer.
pub async fn pause(waiting_since: Instant) {
    let (shortest, longest) = (Duration::from_millis(100), Duration::from_secs(1));
    tokio::time::sleep((waiting_since.elapsed() / 50).clamp(shortest, longest)).await;
}

pub fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// Null for an answer that has no body.
async fn json(response: Response) -> Result<Value> {
    let (url, body) = (response.url().clone(), response.bytes().await?);
    if body.is_empty() {
        return Ok(Value::Null);
    }
    let foreign = || format!("{url} does not answer with JSON: check that it is an evoked server");
    serde_json::from_slice(&body).ok().with_context(foreign)
}

/// A text field of an answer.
pub fn text<'a>(answer: &'a Value, field: &str) -> Result<&'a str> {
    answer[field].as_str().with_context(|| format!("the server's answer has no `{field}`"))
}

/// The items of a list in an answer. Anything else has none.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Any text as one segment of a path, or as one value of a query.
pub fn escaped(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'-' | b'_' | b'@' => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}
