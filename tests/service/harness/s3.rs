use std::{
    net::TcpListener,
    path::{Path, PathBuf},
};

use hyper_util::{
    rt::{TokioExecutor, TokioIo},
    server::conn::auto,
};
use s3s::{auth::SimpleAuth, service::S3ServiceBuilder};
use tempfile::TempDir;
use tokio::sync::watch;

const ACCESS_KEY: &str = "tests";
const SECRET_KEY: &str = "only for loopback";

/// An S3 server on loopback that checks signatures. It has a thread of its own, since tests block.
pub struct S3 {
    endpoint: String,
    is_away: watch::Sender<bool>,
    root: TempDir,
}

impl S3 {
    pub const URL: &str = "s3://bucket/prefix";

    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let (is_away, watched) = watch::channel(false);
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let server = Self { endpoint, is_away, root: tempfile::tempdir().unwrap() };
        std::fs::create_dir_all(server.objects()).unwrap();
        let root = server.root.path().to_owned();
        std::thread::spawn(move || serve(listener, &root, watched));
        server
    }

    /// A client without keys would go looking for some, so these always come with [`Self::URL`].
    pub fn environment(&self) -> [(&'static str, String); 5] {
        [
            ("AWS_ENDPOINT", self.endpoint.clone()),
            ("AWS_ALLOW_HTTP", "true".into()),
            ("AWS_ACCESS_KEY_ID", ACCESS_KEY.into()),
            ("AWS_SECRET_ACCESS_KEY", SECRET_KEY.into()),
            ("NO_PROXY", "127.0.0.1".into()),
        ]
    }

    /// Where the objects under [`Self::URL`] lie, as plain files.
    pub fn objects(&self) -> PathBuf {
        self.root.path().join("bucket/prefix")
    }

    /// While it is away, it breaks every connection.
    pub fn set_away(&self, is_away: bool) {
        self.is_away.send_replace(is_away);
    }

    /// The number of parts of each object that came in several, which S3 appends to its ETag.
    pub fn multipart_objects(&self) -> Vec<usize> {
        let parts = |entry: std::io::Result<std::fs::DirEntry>| {
            let about = std::fs::read(entry.ok()?.path()).ok()?;
            let about: serde_json::Value = serde_json::from_slice(&about).ok()?;
            about["e_tag"].as_str()?.split_once('-')?.1.parse().ok()
        };
        self.root.path().read_dir().unwrap().filter_map(parts).collect()
    }
}

#[tokio::main(flavor = "current_thread")]
async fn serve(listener: TcpListener, root: &Path, is_away: watch::Receiver<bool>) {
    let mut service = S3ServiceBuilder::new(s3s_fs::FileSystem::new(root).unwrap());
    service.set_auth(SimpleAuth::from_single(ACCESS_KEY, SECRET_KEY));
    let (service, listener) =
        (service.build(), tokio::net::TcpListener::from_std(listener).unwrap());
    let accept = async {
        while let Ok((socket, _)) = listener.accept().await {
            socket.set_nodelay(true).ok();
            let (service, mut is_away) = (service.clone(), is_away.clone());
            tokio::spawn(async move {
                let http = auto::Builder::new(TokioExecutor::new());
                tokio::select! {
                    biased;
                    _ = is_away.wait_for(|is_away| *is_away) => {}
                    _ = http.serve_connection(TokioIo::new(socket), service) => {}
                }
            });
        }
    };
    let mut until_dropped = is_away.clone();
    tokio::select! {
        () = accept => {}
        _ = until_dropped.wait_for(|_| false) => {}
    }
}
