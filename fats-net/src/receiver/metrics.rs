//! `/metrics` in Prometheus's text format, and `/health`.

use std::fmt::Write as _;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use super::{Hub, listen};
use crate::Error;

const MAX_CLIENTS: usize = 8;
const MAX_REQUEST: usize = 8192;
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) fn start(
    address: SocketAddr,
    hub: &Arc<Hub>,
    tasks: &mut JoinSet<()>,
) -> Result<SocketAddr, Error> {
    let ((listener, address), hub) = (listen(address)?, hub.clone());
    tasks.spawn(async move {
        let mut clients = JoinSet::new();
        loop {
            tokio::select! {
                accepted = listener.accept(), if clients.len() < MAX_CLIENTS => match accepted {
                    Ok((stream, _)) => drop(clients.spawn(tokio::time::timeout(PATIENCE, answer(hub.clone(), stream)))),
                    Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
                },
                Some(_) = clients.join_next() => {}
            }
        }
    });
    Ok(address)
}

async fn answer(hub: Arc<Hub>, mut stream: TcpStream) -> io::Result<()> {
    let mut bytes = Vec::new();
    let (status, body) = loop {
        if bytes.len() > MAX_REQUEST || stream.read_buf(&mut bytes).await? == 0 {
            return Ok(());
        }
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        let parsed = request.parse(&bytes);
        match (parsed, request.method, request.path.and_then(|path| path.split('?').next())) {
            (Ok(httparse::Status::Partial), ..) => {}
            (Ok(_), Some("GET"), Some("/metrics")) => break ("200 OK", metrics(&hub)),
            (Ok(_), Some("GET"), Some("/health")) => break health(&hub),
            (Ok(_), ..) => break ("404 Not Found", "GET /metrics or /health\n".into()),
            (Err(_), ..) => break ("400 Bad Request", String::new()),
        }
    };
    let head = "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\nConnection: close";
    let response =
        format!("HTTP/1.1 {status}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(response.as_bytes()).await
}

fn health(hub: &Hub) -> (&'static str, String) {
    match hub.with(|state, _| state.rct.counters()) {
        counters if counters.store_failed => {
            ("503 Service Unavailable", "the store has failed\n".into())
        }
        counters if counters.centre_failed => {
            ("503 Service Unavailable", "the centre does not answer\n".into())
        }
        _ => ("200 OK", "ok\n".into()),
    }
}

fn metrics(hub: &Hub) -> String {
    let (counters, connections) = hub.with(|state, _| {
        (
            state.rct.counters(),
            state.ports.iter().map(|port| port.connections.len()).collect::<Vec<_>>(),
        )
    });
    let mut text = String::new();
    for (name, help, value) in [
        ("heard_total", "Authentic frames and datagrams.", counters.heard),
        ("messages_total", "New messages.", counters.messages),
        ("rejected_total", "Inputs that were not acknowledged.", counters.rejected),
        ("backlog", "Records that wait for the centre.", counters.backlog as u64),
        ("unstored", "Writes that wait for the store.", counters.unstored as u64),
        ("sites", "Supervised sites.", counters.sites as u64),
        ("sites_down", "Supervised sites with all paths failed.", counters.sites_down as u64),
        ("store_failed", "1 while the store cannot write.", counters.store_failed.into()),
        ("centre_failed", "1 while the centre does not answer.", counters.centre_failed.into()),
    ] {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(
            text,
            "# HELP fats_{name} {help}\n# TYPE fats_{name} {kind}\nfats_{name} {value}"
        );
    }
    text.push_str("# HELP fats_connections Open TCP connections.\n# TYPE fats_connections gauge\n");
    for (listener, count) in connections.iter().enumerate() {
        let _ = writeln!(text, "fats_connections{{listener=\"{listener}\"}} {count}");
    }
    text
}
