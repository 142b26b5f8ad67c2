//! JSON lines over TCP.

use std::io;
use std::time::Duration;

use fats_proto::role::rct::Answer;
use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::CentreLink;

const HEARTBEAT: &[u8] = br#"{"kind":"heartbeat","id":0}"#;
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(5);
const MAX_ANSWER_LEN: u64 = 1024;

#[derive(Deserialize)]
struct Ack {
    ack: u64,
}

pub(super) async fn converse(link: CentreLink, mut stream: TcpStream) -> io::Result<()> {
    let (reader, mut writer) = stream.split();
    let send = async {
        loop {
            let next = tokio::time::timeout(HEARTBEAT_INTERVAL, link.next()).await;
            let mut line = next.map_or(HEARTBEAT.into(), |record| link.json(&record));
            line.push(b'\n');
            writer.write_all(&line).await?;
        }
    };
    let listen = async {
        let (mut reader, mut line) = (BufReader::new(reader), Vec::new());
        loop {
            line.clear();
            if (&mut reader).take(MAX_ANSWER_LEN).read_until(b'\n', &mut line).await? == 0 {
                return Ok(());
            }
            match serde_json::from_slice(&line) {
                Ok(Ack { ack }) => link.answer(ack, Answer::Acknowledge),
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(_) => {
                    link.0.problem("the centre's client was dropped: it must answer each line with {\"ack\": ID}".into());
                    return Ok(());
                }
            }
        }
    };
    tokio::select! {
        ended = send => ended,
        ended = listen => ended,
    }
}
