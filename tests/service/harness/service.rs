use std::{
    collections::HashMap,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
};

use evoked::client::Client;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;
use sqlx::{Connection, PgConnection};
use tempfile::TempDir;

use super::Lab;

pub const ADMIN_KEY: &str = "the operator's key";

pub fn evoked() -> Command {
    let binary = std::env::var_os("EVOKED_TEST_BINARY");
    let mut command = Command::new(binary.unwrap_or(env!("CARGO_BIN_EXE_evoked").into()));
    command.env("RUST_LOG", "error").env("EVOKED_LEASE_SECONDS", "3");
    command
}

/// A child process that does not outlive its test.
pub struct Process(Child);

impl Process {
    /// Starts a server, and returns it with its URL.
    pub fn serve(command: &mut Command) -> (Self, String) {
        let mut process = Self(command.stdout(Stdio::piped()).spawn().unwrap());
        let line = BufReader::new(process.0.stdout.take().unwrap()).lines().next();
        let line = line.expect("the server did not start").unwrap();
        (process, line.strip_prefix("evoked is up at ").unwrap().to_owned())
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn end(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.0.wait().unwrap()
    }

    /// The id and the command line of each process that this one started.
    pub fn children(&self) -> Vec<(Pid, String)> {
        let listing = format!("/proc/{0}/task/{0}/children", self.0.id());
        let child = |id: &str| {
            let command = std::fs::read_to_string(format!("/proc/{id}/cmdline")).ok()?;
            Some((Pid::from_raw(id.parse().ok()?)?, command))
        };
        std::fs::read_to_string(listing).unwrap().split_whitespace().filter_map(child).collect()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            self.signal(Signal::CONT);
            self.end(Signal::TERM);
        }
    }
}

/// `evoked up` on a fresh folder.
pub struct Service {
    pub process: Process,
    pub url: String,
    workers: usize,
    folder: TempDir,
}

impl Service {
    pub fn start() -> Self {
        Self::with_workers(1)
    }

    pub fn with_workers(workers: usize) -> Self {
        // Closed to other users, as a home folder is.
        let folder = tempfile::Builder::new().prefix("a lab's folder ").tempdir().unwrap();
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        std::fs::set_permissions(&folder, private).unwrap();
        let (process, url) = Process::serve(&mut up(folder.path(), workers));
        Self { process, url, workers, folder }
    }

    /// Ends `evoked up` with `signal`, and starts it again on the same folder.
    pub fn restart(&mut self, signal: Signal) -> ExitStatus {
        let status = self.process.end(signal);
        (self.process, self.url) = Process::serve(&mut self.command());
        status
    }

    pub fn command(&self) -> Command {
        up(self.folder.path(), self.workers)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("data").join(name)
    }

    /// The settings with which a part of the service runs alone.
    pub fn environment(&self) -> HashMap<String, String> {
        let script = ". \"$0\" && env";
        let mut shell = Command::new("/bin/sh");
        let output = shell.env_clear().args(["-c", script]).arg(self.path("services.env")).output();
        let variables = String::from_utf8(output.unwrap().stdout).unwrap();
        let pairs = variables.lines().filter_map(|line| line.split_once('='));
        pairs.map(|(name, value)| (name.into(), value.into())).collect()
    }

    pub fn worker(&self) -> Process {
        let mut command = evoked();
        command.args(["worker", "--threads", "1"]).envs(self.environment());
        Process(command.env("TMPDIR", self.path("scratch")).spawn().unwrap())
    }

    /// As the database's owner, who sees every lab.
    pub async fn postgres(&self) -> PgConnection {
        PgConnection::connect(&self.environment()["DATABASE_URL"]).await.unwrap()
    }

    pub async fn store(&self) -> store::Store {
        let environment = self.environment();
        let [database_url, redis_url, store_url] =
            ["DATABASE_URL", "REDIS_URL", "EVOKED_STORE_URL"].map(|name| environment[name].clone());
        store::Store::connect(&store::Settings { database_url, redis_url, store_url })
            .await
            .unwrap()
    }

    pub fn client(&self, key: &str) -> Client {
        Client::local(&self.url, key).unwrap()
    }

    pub async fn lab(&self) -> Lab {
        let lab = self.client(ADMIN_KEY).post("/v1/labs", &json!({"name": "lab"})).await.unwrap();
        let key = lab["key"].as_str().unwrap().to_owned();
        Lab { client: self.client(&key), id: super::id(&lab), key }
    }
}

fn up(folder: &Path, workers: usize) -> Command {
    let mut command = evoked();
    command.args(["up", "--port", "0", "--workers", &workers.to_string(), "--dir"]);
    command.arg(folder.join("data")).env("EVOKED_ADMIN_KEY", ADMIN_KEY);
    command
}
